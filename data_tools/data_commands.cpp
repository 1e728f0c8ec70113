#include "data_commands.hpp"

#include <fmt/format.h>

namespace shardfit::cli {

OptionGroup data_output_options() {
  return {"Output",
          {{"output,o", "OUT.h5", "the data set to write (required)"},
           {"parts", "P",
            "make OUT.h5 a folder of P files, which ranks write in parallel (default: one file)"},
           {"float32", "", "store the features in half the space"},
           {"seed", "N", "of the random numbers (default: 0)"},
           {"quiet", "", "do not say what was written"}}};
}

WriteOptions write_options(const Arguments& arguments) {
  return {.path = arguments.required("output"),
          .parts = arguments.integer("parts", 1).value_or(0),
          .float32 = arguments.has("float32")};
}

void report_written(const Arguments& arguments, const WriteOptions& options,
                    const Conversion& written) {
  print_warnings(written.warnings, "shardfit-data");
  if (arguments.has("quiet")) return;
  fmt::print("{}: {} rows, {} columns, {} {}{}\n", options.path, written.rows, written.columns,
             written.sparse ? "sparse" : "dense", written.float32 ? "float32" : "float64",
             options.parts > 0 ? fmt::format(", {} parts", options.parts) : "");
}

}  // namespace shardfit::cli

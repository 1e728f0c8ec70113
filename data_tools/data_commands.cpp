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

io::WriteOptions checked_write_options(const Communicator& world, const Arguments& arguments,
                                       const std::vector<std::string>& inputs) {
  io::WriteOptions options{.path = arguments.required("output"),
                           .parts = arguments.integer("parts", 1).value_or(0),
                           .float32 = arguments.has("float32")};
  world.agree([&] {
    if (!world.is_root()) return;
    if (options.parts > 0) {
      io::check_parts_output(options.path, inputs);
    } else {
      io::check_outputs({options.path}, inputs);
    }
  });
  return options;
}

void report_written(const Arguments& arguments, const io::WriteOptions& options,
                    const io::Layout& layout, std::int64_t rows) {
  if (arguments.has("quiet") || options.path == "/dev/stdout") return;
  fmt::print("{}: {} rows, {} columns, {} {}{}\n", options.path, rows, layout.columns,
             layout.sparse ? "sparse" : "dense",
             layout.float32 || options.float32 ? "float32" : "float64",
             options.parts > 0 ? fmt::format(", {} parts", options.parts) : "");
}

void print_data_warnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) {
    fmt::print(stderr, "shardfit-data: warning: {}\n", warning);
  }
}

}  // namespace shardfit::cli

#include "cli/table_options.hpp"
#include "data_commands.hpp"
#include "shardfit/error.hpp"

namespace shardfit::cli {
namespace {

int run_convert(const Session& world, const Arguments& arguments) {
  WriteOptions options = write_options(arguments);
  if (arguments.has("shuffle")) {
    options.shuffle_seed = arguments.integer("seed", 0).value_or(0);
  } else if (arguments.has("seed")) {
    throw InputError("--seed has no use without --shuffle");
  }
  const Conversion written =
      convert(world, arguments.positional, read_request(Call::convert, arguments).reading, options);
  if (world.is_root()) report_written(arguments, options, written);
  return kSuccess;
}

}  // namespace

Command convert_command() {
  OptionGroup output = data_output_options();
  output.options.push_back({"shuffle", "", "put the rows in a random order (default: keep it)"});
  return {.name = "convert",
          .purpose = "store a data set as HDF5, which loads fastest",
          .usage = "DATA... -o OUT.h5 [--parts P] [--float32] [--shuffle] [options]",
          .description =
              "Reads files or folders of one format and writes them as one data set. The data\n"
              "may be larger than memory. The result does not depend on the number of ranks,\n"
              "and any number of ranks can read it.",
          .groups = with_table_options(Call::convert, {output}),
          .examples = {"shardfit-data convert train.svm.gz -o train.h5",
                       "shardfit-data convert images.gz --labels labels.gz --float32 -o train.h5",
                       "mpirun -n 8 shardfit-data convert logs/ --parts 64 --shuffle -o train.h5"},
          .run = run_convert};
}

}  // namespace shardfit::cli

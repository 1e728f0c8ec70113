#include "cli/data_options.hpp"
#include "data_commands.hpp"
#include "shardfit/error.hpp"

namespace shardfit::cli {
namespace {

int run_convert(const Communicator& world, const Arguments& arguments) {
  std::optional<std::uint64_t> shuffle_seed;
  if (arguments.has("shuffle")) {
    shuffle_seed = arguments.integer("seed", 0).value_or(0);
  } else if (arguments.has("seed")) {
    throw InputError("--seed has no use without --shuffle");
  }
  const io::WriteOptions options = checked_write_options(world, arguments, input_files(arguments));
  io::DataSource source(world, arguments.positional, read_options(arguments));
  source.survey();
  if (world.is_root()) print_data_warnings(source.warnings());
  io::convert(world, source, options, shuffle_seed);
  const std::int64_t rows = world.sum(source.own_size().rows);
  if (world.is_root()) report_written(arguments, options, source.layout(), rows);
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
          .groups = {output, data_options()},
          .examples = {"shardfit-data convert train.svm.gz -o train.h5",
                       "shardfit-data convert images.gz --labels labels.gz --float32 -o train.h5",
                       "mpirun -n 8 shardfit-data convert logs/ --parts 64 --shuffle -o train.h5"},
          .run = run_convert};
}

}  // namespace shardfit::cli

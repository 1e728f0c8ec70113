#include <fmt/format.h>

#include <filesystem>

#include "cli/table_options.hpp"
#include "data_commands.hpp"
#include "descriptions.hpp"
#include "io/hdf5/frame_column.hpp"
#include "io/hdf5/hdf5.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

/// Describes a model or a checkpoint; gives nothing for any other HDF5 file.
std::string describe_own_file(const std::string& path, std::int64_t top) {
  const io::Hdf5File file = io::Hdf5File::open(path);
  const std::string kind = file.own_kind();
  if (kind == "model") return describe_model(load_model(path), top);
  if (kind != "checkpoint") return "";
  std::string text = fact("kind", kind);
  for (const auto& [name, value] : file.attributes()) {
    if (name != "kind") text += fact(printable(name), printable(value));
  }
  return text;
}

int run_inspect(const Session& session, const Arguments& arguments) {
  const Communicator world(session);
  const std::vector<std::string>& paths = arguments.positional;
  const std::int64_t top = arguments.integer("top", 0).value_or(20);
  ReadOptions options = read_request(Call::inspect, arguments).reading;
  std::string text;
  world.agree([&] {
    std::error_code ignored;
    if (paths.empty() || !std::filesystem::is_regular_file(paths[0], ignored)) return;
    const Format format = io::probe(paths[0], paths[0], options).format;
    if (format == Format::hdf5 && paths.size() == 1) text = describe_own_file(paths[0], top);
    // Images may come without labels, and AnnData has no target until one is named.
    options.predicting =
        format == Format::idx || (format == Format::hdf5 && options.target.empty() &&
                                  io::is_anndata(io::Hdf5File::open(paths[0])));
  });

  if (text.empty()) {
    // Missing values are to be counted here, not refused.
    options.missing = options.missing.value_or(Missing::mean);
    io::DataSource source(world, paths, options);
    source.survey();
    if (world.is_root()) print_warnings(source.warnings(), "shardfit-data");
    text = describe_data_set(world, source);
  }
  if (world.is_root()) fmt::print("{}", text);
  return kSuccess;
}

}  // namespace

Command inspect_command() {
  return {.name = "inspect",
          .purpose = "describe a data set, a model or a checkpoint",
          .usage = "FILE... [options]",
          .description =
              "For a data set: reads and checks every row, and shows the shape, the classes, the\n"
              "parts and the memory that a fit will need. For a model: how the fit ended, and the\n"
              "largest coefficients by name. For a checkpoint: how far the job has come.",
          .groups = with_table_options(
              Call::inspect,
              {{"Models", {{"top", "N", "how many coefficients to list (default: 20)"}}}}),
          .examples = {"shardfit-data inspect train.h5", "shardfit-data inspect model.h5 --top 10"},
          .run = run_inspect};
}

}  // namespace shardfit::cli

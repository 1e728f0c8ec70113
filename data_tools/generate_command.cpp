#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <filesystem>
#include <numeric>

#include "data_commands.hpp"
#include "generators.hpp"
#include "io/data_set_writer.hpp"
#include "io/files/limits.hpp"
#include "shardfit/error.hpp"

namespace shardfit::cli {
namespace {

Recipe recipe_of(const Arguments& arguments) {
  const auto count = [&](const std::string& name) {
    const std::optional<std::int64_t> value = arguments.integer(name, 1);
    if (!value) throw InputError(fmt::format("--{} is required", name));
    return *value;
  };
  const Recipe recipe{count("rows"), count("columns"),
                      static_cast<std::uint64_t>(arguments.integer("seed", 0).value_or(0))};
  if (recipe.columns > io::kMostColumns) {
    throw InputError(fmt::format("--columns is above the limit of {}", io::kMostColumns));
  }
  return recipe;
}

/// Refuses at once what would take hours to fail.
void check_disk_space(const WriteOptions& options, const Recipe& recipe, bool sparse) {
  const double row_bytes = 8 + (options.float32 ? 4 : 8) * double(sparse ? 1 : recipe.columns);
  const double needed = row_bytes * static_cast<double>(recipe.rows);
  std::error_code error;
  const auto folder = std::filesystem::path(io::follow_links(options.path)).parent_path();
  const auto free = static_cast<double>(std::filesystem::space(folder, error).available);
  if (needed <= 0x1p56 && (error || folder == "/dev" || needed <= free)) return;
  throw InputError(fmt::format("{}: would take at least {}, and its disk has {} free", options.path,
                               io::format_bytes(needed), io::format_bytes(free)));
}

/// The ranks make neighbouring blocks of rows, round after round.
void write_generated(const Communicator& world, Generator& generator, const Recipe& recipe,
                     const WriteOptions& options) {
  io::DataSetWriter writer(world, options, {.columns = recipe.columns}, generator.layout(),
                           {recipe.rows, recipe.rows * generator.row_entries()}, recipe.rows);
  const std::int64_t round_rows =
      (writer.batch_entries() / generator.row_entries() + 1) * world.size();
  Shard block;
  for (std::int64_t first = 0; first < recipe.rows; first += round_rows) {
    const Range own = world.share(std::min(round_rows, recipe.rows - first));
    world.agree([&] {
      io::reset(block, generator.layout());
      generator.append({first + own.first, first + own.last}, block);
    });
    std::vector<std::int64_t> positions(own.size());
    std::iota(positions.begin(), positions.end(), first + own.first);
    writer.add(block.view(), positions, first + round_rows);
  }
  writer.commit();
}

int run_generate(const Session& session, const Arguments& arguments) {
  const Communicator world(session);
  const std::string kind = arguments.positional.size() == 1 ? arguments.positional[0] : "";
  if (kind != "synthetic-r" && kind != "synthetic-c" && kind != "zipf") {
    throw InputError(fmt::format("generate takes synthetic-r, synthetic-c or zipf, not '{}'",
                                 fmt::join(arguments.positional, " ")));
  }
  const Recipe recipe = recipe_of(arguments);
  const WriteOptions options = write_options(arguments);
  io::check_write_options(world, options, {});
  world.agree([&] {
    io::check_memory(io::least_work_bytes(recipe.columns), "so many --columns");
    if (world.is_root()) check_disk_space(options, recipe, kind == "zipf");
  });
  const auto generator = kind == "zipf"
                             ? zipf_generator(world, recipe)
                             : correlated_generator(world, recipe, kind == "synthetic-c");
  write_generated(world, *generator, recipe, options);
  if (world.is_root())
    report_written(arguments, options,
                   {recipe.rows, recipe.columns, generator->layout().sparse, options.float32});
  return kSuccess;
}

}  // namespace

Command generate_command() {
  return {
      .name = "generate",
      .purpose = "make a synthetic data set of any size",
      .usage = "KIND --rows N --columns D -o OUT.h5 [options]",
      .description =
          "The values depend on the kind, the shape and the seed, not on the number of ranks.\n\n"
          "Kinds:\n"
          "  synthetic-r  dense, strongly correlated columns; a linear response with noise\n"
          "  synthetic-c  the same columns; labels -1 and 1 from a logistic model\n"
          "  zipf         sparse like text, up to 60 entries a row; labels -1 and 1",
      .groups = {{"Shape",
                  {{"rows", "N", "the number of rows (required)"},
                   {"columns", "D", "the number of columns (required)"}}},
                 data_output_options()},
      .examples = {"shardfit-data generate synthetic-c --rows 10000 --columns 1000 -o dense.h5",
                   "mpirun -n 4 shardfit-data generate zipf --rows 500000 --columns 1000000 -o "
                   "wide.h5"},
      .run = run_generate};
}

}  // namespace shardfit::cli

#include "cli/commands.hpp"
#include "shardfit/model_file.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

int run_export(const Session& world, const Arguments& arguments) {
  if (arguments.positional.size() != 1) {
    throw InputError("export takes one model (see 'export --help')");
  }
  if (!arguments.has("to")) throw InputError("--to is required: json, csv or liblinear");
  const std::string format = arguments.choice("to", {"json", "csv", "liblinear"});
  const std::string path = arguments.text("output").value_or("/dev/stdout");
  world.agree([&] {
    if (!world.is_root()) return;
    check_outputs({path}, arguments.positional);
    print_warnings(export_model(path, load_model(arguments.positional[0]), format));
  });
  return kSuccess;
}

}  // namespace

Command export_command() {
  return {.name = "export",
          .purpose = "write a model as JSON, as CSV or for LIBLINEAR",
          .usage = "MODEL.h5 --to json|csv|liblinear [-o FILE]",
          .description =
              "json holds the whole model; csv has a row of coefficients for each feature;\n"
              "liblinear is a model file for liblinear-predict. No digit is lost.",
          .groups = {{"Options",
                      {{"to", "json|csv|liblinear", "the format (required)"},
                       {"output,o", "FILE", "where to write (default: standard output)"}}}},
          .examples = {"shardfit export model.h5 --to csv -o coefficients.csv",
                       "shardfit export model.h5 --to liblinear -o model.txt"},
          .run = run_export};
}

}  // namespace shardfit::cli

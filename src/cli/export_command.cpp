#include <fmt/format.h>

#include "cli/commands.hpp"
#include "io/model/model_export.hpp"
#include "shardfit/error.hpp"

namespace shardfit::cli {
namespace {

int run_export(const Communicator& world, const Arguments& arguments) {
  if (arguments.positional.size() != 1) {
    throw InputError("export takes one model (see 'export --help')");
  }
  if (!arguments.has("to")) throw InputError("--to is required: json, csv or liblinear");
  const std::string format = arguments.choice("to", {"json", "csv", "liblinear"});
  const std::string path = arguments.text("output").value_or("/dev/stdout");
  world.agree([&] {
    if (!world.is_root()) return;
    io::check_outputs({path}, arguments.positional);
    const io::ModelFile contents = io::read_model(arguments.positional[0]);
    io::OutputFile output(path);
    if (format == "json") {
      io::export_json(contents, output);
    } else if (format == "csv") {
      io::export_csv(contents, output);
    } else {
      for (const std::string& note : io::export_liblinear(contents, output)) {
        fmt::print(stderr, "shardfit: warning: {}\n", note);
      }
    }
    output.commit();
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

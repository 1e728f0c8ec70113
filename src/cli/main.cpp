#include "cli/commands.hpp"

int main(int argc, char** argv) {
  namespace cli = shardfit::cli;
  const cli::Program program{
      "shardfit",
      "Fits regularized linear models to rows sharded over MPI ranks or threads.",
      {cli::fit_command(), cli::predict_command(), cli::compare_command(), cli::path_command(),
       cli::export_command()},
      "shardfit-data has convert, generate and inspect"};
  return cli::run_program(program, argc, argv);
}

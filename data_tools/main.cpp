#include "data_commands.hpp"

int main(int argc, char** argv) {
  namespace cli = shardfit::cli;
  const cli::Program program{
      "shardfit-data",
      "Converts, generates and inspects shardfit's data sets.",
      {cli::convert_command(), cli::generate_command(), cli::inspect_command()},
      "shardfit has fit, predict, compare, path and export"};
  return cli::run_program(program, argc, argv);
}

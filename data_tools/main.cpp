#include "cli/command.hpp"

int main(int argc, char** argv) {
  namespace cli = shardfit::cli;
  const cli::Program program{"shardfit-data", "Converts and inspects data sets.", {}};
  return cli::run_program(program, argc, argv);
}

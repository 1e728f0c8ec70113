#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <new>

#include "cli/command.hpp"
#include "cli/manuals.hpp"
#include "data/buffer.hpp"
#include "mpi/session.hpp"
#include "shardfit/shardfit.hpp"

namespace shardfit::cli {
namespace {

bool asks_for_help(const std::string& word) { return word == "--help" || word == "-h"; }

int dispatch(const Program& program, const Communicator& world, std::vector<std::string> words) {
  const auto show = [&](const std::string& text) {
    if (world.is_root()) fmt::print("{}", text);
    return kSuccess;
  };
  if (words.empty()) throw InputError("no command given\n\n" + help_text(program));
  if (words[0] == "--version") return show(fmt::format("{} {}\n", program.name, version()));
  if (words[0] == "help" && words.size() > 1) words = {words[1], "--help"};
  if (asks_for_help(words[0]) || words[0] == "help") return show(help_text(program));

  const auto command = std::ranges::find(program.commands, words[0], &Command::name);
  if (command == program.commands.end()) {
    throw InputError(fmt::format("unknown command '{}' (see '{} --help')", words[0], program.name));
  }
  words.erase(words.begin());
  if (std::ranges::any_of(words, asks_for_help)) return show(help_text(program, *command));

  Arguments arguments;
  world.agree([&] { arguments = parse_arguments(*command, words); });
  return command->run(world, arguments);
}

/// The build runs this, perhaps on a login node where MPI cannot start.
int write_manuals_without_mpi(const Program& program, const std::vector<std::string>& words) {
  try {
    if (words.size() != 1) throw InputError("--write-manuals takes one folder");
    write_manuals(program, words[0]);
    return kSuccess;
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}: error: {}\n", program.name, error.what());
    return kBadInput;
  }
}

}  // namespace

int run_program(const Program& program, int argc, char** argv) {
  if (argc > 1 && std::string_view(argv[1]) == "--write-manuals") {
    return write_manuals_without_mpi(program, {argv + 2, argv + argc});
  }
  const Session session(argc, argv);
  prepare_heap();
  std::signal(SIGXFSZ, SIG_IGN);  // A file size limit becomes a write error with a message.

  int exit_code = kRunFailure;
  std::string message;
  try {
    exit_code = dispatch(program, session.world(), {argv + 1, argv + argc});
    if (std::fflush(stdout) == 0) return exit_code;
    fmt::print(stderr, "{}: error: standard output: {}\n", program.name, std::strerror(errno));
    return exit_code == kSuccess ? kRunFailure : exit_code;
  } catch (const InputError& error) {
    exit_code = kBadInput;
    message = error.what();
  } catch (const std::bad_alloc&) {
    message = "out of memory: use more hosts, or float32 data";
  } catch (const std::exception& error) {
    message = error.what();
  }

  std::fflush(stdout);
  if (!session.all_ranks_failed()) {
    fmt::print(stderr, "{}: error on rank {}: {}\n", program.name, session.world().rank(), message);
    Session::abort(exit_code);
  }
  if (session.world().is_root()) fmt::print(stderr, "{}: error: {}\n", program.name, message);
  return exit_code;
}

}  // namespace shardfit::cli

#include <fmt/format.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>
#include <optional>

#include "cli/command.hpp"
#include "cli/signals.hpp"
#include "shardfit/files.hpp"
#include "shardfit/launch.hpp"
#include "shardfit/shardfit.hpp"
#include "shardfit/text.hpp"

namespace shardfit::cli {
namespace {

/// Puts the first gigabyte of the process's heap on huge pages and keeps freed memory for reuse,
/// so that a solver's work vectors cost few page faults. The library leaves the allocator alone.
void prepare_heap() {
  mallopt(M_ARENA_MAX, 1);  // Other threads would otherwise get heaps of their own.
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY) return;
  }
  constexpr int kHeapBytes = 1 << 30;
  constexpr int kDefaultMappings = 65536;
  if (mallopt(M_TRIM_THRESHOLD, kHeapBytes + kHeapBytes / 2) == 0) return;
  // Grow the heap once, without touching it, and mark the new part.
  mallopt(M_MMAP_MAX, 0);
  void* block = std::malloc(kHeapBytes);
  mallopt(M_MMAP_MAX, kDefaultMappings);
  if (block == nullptr) return;
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  void* start = block;
  std::size_t room = kHeapBytes;
  madvise(std::align(page, page, start, room), kHeapBytes - page, MADV_HUGEPAGE);
  std::free(block);
}

bool asks_for_help(const std::string& word) { return word == "--help" || word == "-h"; }

void add_threads_option(Command& command) {
  auto general = std::ranges::find(command.groups, "General", &OptionGroup::title);
  OptionGroup& group = general != command.groups.end()
                           ? *general
                           : command.groups.emplace_back(OptionGroup{"General", {}});
  group.options.insert(group.options.begin(),
                       {"threads",
                        "N",
                        "without mpirun: N ranks as threads, or all for every core (default 1)",
                        {"all"}});
}

/// These are read by every rank for itself.
void check_side_files(const Session& world, const Arguments& arguments) {
  std::vector<std::string> paths;
  for (const char* name : {"config", "init", "column-settings"}) {
    if (const auto path = arguments.text(name)) paths.push_back(*path);
  }
  check_same_files(world, paths);
}

/// An output that is sent to standard output has it to itself. Outputs write to the descriptor,
/// and all that is printed goes through the C stream, which glibc lets a program replace.
void keep_standard_output_clean(const Arguments& arguments) {
  for (const char* name : {"output", "summary", "trace"}) {
    const std::string path = arguments.text(name).value_or("");
    if (path == "/dev/stdout" || path == "/dev/fd/1" || path == "/proc/self/fd/1") stdout = stderr;
  }
}

int run_on_ranks(const Command& command, const Session& world, Arguments& arguments) {
  const std::optional<std::string> given = arguments.text("threads");
  if (!given && !Launch::has_launcher()) arguments.idle_cores = available_cores() - 1;
  const auto threads = given == "all" ? available_cores() : parse_whole<int>(given.value_or("1"));
  if (!threads) {
    throw InputError(fmt::format("--threads takes a whole number or all, not '{}'", *given));
  }
  if (world.size() > 1 && given.value_or("1") != "1") {
    throw InputError("--threads is for a run without mpirun or srun: here each process is a rank");
  }
  if (*threads == 1) return command.run(world, arguments);
  int exit_code = kRunFailure;
  run_on_threads(*threads, [&](const Session& rank) {
    const int own = command.run(rank, arguments);
    if (rank.is_root()) exit_code = own;
  });
  return exit_code;
}

int dispatch(const Program& program, const Session& world, std::vector<std::string> words) {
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
    throw InputError(fmt::format("unknown command '{}' (see '{} --help'); {}", words[0],
                                 program.name, program.see_also));
  }
  words.erase(words.begin());
  if (std::ranges::any_of(words, asks_for_help)) return show(help_text(program, *command, ""));
  for (const std::string topic : {"methods", "input"}) {
    if (std::ranges::count(words, "--help-" + topic) == 0) continue;
    if (const std::string text = help_text(program, *command, topic); !text.empty())
      return show(text);
  }

  Arguments arguments;
  world.agree([&] { arguments = parse_arguments(program, *command, words); });
  check_side_files(world, arguments);
  keep_standard_output_clean(arguments);
  return run_on_ranks(*command, world, arguments);
}

/// Help and the version need no MPI, so they are given even under a launcher that is refused.
Session join_ranks(std::optional<Launch>& launch, int& argc, char**& argv) {
  try {
    return launch.emplace(argc, argv).world();
  } catch (const InputError&) {
    const std::vector<std::string> words(argv + 1, argv + argc);
    const bool asks = !words.empty() && (words[0] == "--version" || words[0] == "help");
    if (asks || std::ranges::any_of(words, asks_for_help)) return {};
    throw;
  }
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

int run_program(Program program, int argc, char** argv) {
  for (Command& command : program.commands) add_threads_option(command);
  if (argc > 1 && std::string_view(argv[1]) == "--write-manuals") {
    return write_manuals_without_mpi(program, {argv + 2, argv + argc});
  }
  std::optional<Launch> launch;
  std::signal(SIGXFSZ, SIG_IGN);  // A file size limit becomes a write error with a message.
  setenv("HDF5_USE_FILE_LOCKING", "FALSE", 0);  // The only way to tell an HDF5 before 1.10.7.

  int exit_code = kRunFailure;
  std::string message;
  try {
    const Session world = join_ranks(launch, argc, argv);
    tidy_up_on_signals();
    prepare_heap();
    exit_code = dispatch(program, world, {argv + 1, argv + argc});
    if (std::fflush(stdout) == 0) return exit_code;
    fmt::print(stderr, "{}: error: standard output: {}\n", program.name, std::strerror(errno));
    return exit_code == kSuccess ? kRunFailure : exit_code;
  } catch (const InputError& error) {
    exit_code = kBadInput;
    message = spelt_error(error.message(), {argv, argv + argc});
  } catch (const std::bad_alloc& error) {
    message = fmt::format("out of memory: {}. Use more hosts, or float32 data",
                          describe_memory_shortage(error));
  } catch (const std::exception& error) {
    message = error.what();
  }

  std::fflush(stdout);
  if (launch && !launch->all_ranks_failed()) {
    fmt::print(stderr, "{}: error on rank {}: {}\n", program.name, launch->world().rank(), message);
    Launch::abort(exit_code);
  }
  if (!launch || launch->world().is_root()) {
    fmt::print(stderr, "{}: error: {}\n", program.name, message);
  }
  return exit_code;
}

}  // namespace shardfit::cli

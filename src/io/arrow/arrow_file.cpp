#include "io/arrow/arrow_file.hpp"

#include <dlfcn.h>

#include <filesystem>

#include "messages/message.hpp"
#include "mpi/process_lock.hpp"

namespace shardfit::io {
namespace {

struct ArrowPlugin {
  ArrowEntry* open = nullptr;
  std::string failure = "which this shardfit was built without";
};

/// Beside the shared library, or for a program that has the library built in, beside its folder.
std::vector<std::filesystem::path> library_folders() {
  std::vector<std::filesystem::path> folders;
  std::error_code error;
  Dl_info own{};
  if (dladdr(kArrowEntry, &own) != 0 &&
      std::string_view(own.dli_fname).find(".so") != std::string_view::npos) {
    folders.push_back(std::filesystem::canonical(own.dli_fname, error).parent_path());
    if (error) folders.clear();
  }
  const std::filesystem::path program = std::filesystem::read_symlink("/proc/self/exe", error);
  if (error) return folders;
  for (const char* relative : {"../lib", SHARDFIT_LIBRARY_FOLDER}) {
    folders.push_back(program.parent_path() / relative);
  }
  return folders;
}

ArrowPlugin load_arrow_plugin() {
  ArrowPlugin plugin;
  for (const std::filesystem::path& folder : library_folders()) {
    const std::filesystem::path path = folder / "shardfit" / "libshardfit_arrow.so";
    if (std::error_code error; !std::filesystem::exists(path, error)) continue;
    void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
    if (library != nullptr)
      plugin.open = reinterpret_cast<ArrowEntry*>(dlsym(library, kArrowEntry));
    if (plugin.open == nullptr)
      plugin.failure = fmt::format("which cannot be loaded ({})", dlerror());
    break;
  }
  return plugin;
}

}  // namespace

std::unique_ptr<ArrowFile> open_arrow_file(const InputFile& file, const ReadOptions& options) {
  if (options.open_arrow_file) return options.open_arrow_file(file.path, file.format);
  const ArrowPlugin& plugin = made_once([] { return load_arrow_plugin(); });
  demand(
      plugin.open != nullptr,
      "{}: {} is read through Apache Arrow, {}: in shardfit's source folder run launch/arrow.sh, "
      "which gets Arrow and builds again (see docs/install.md), or save the table as CSV",
      file.name, format_name(file.format), plugin.failure);
  std::unique_ptr<ArrowFile> opened;
  plugin.open(file.path, file.format, opened);
  return opened;
}

}  // namespace shardfit::io

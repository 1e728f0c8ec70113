#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <optional>

#include "io/files/byte_stream.hpp"
#include "io/files/input_files.hpp"
#include "io/files/line_reader.hpp"
#include "io/files/text.hpp"
#include "messages/message.hpp"

namespace shardfit::io {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kHeadBytes = 64 << 10;
constexpr std::size_t kNowhere = std::string_view::npos;

constexpr std::string_view kHdf5Signature = "\x89HDF\r\n\x1A\n";

bool starts_as_hdf5(std::string_view head) {
  // The signature may follow a block of the user's own, as in MATLAB's files.
  for (std::size_t at = 0; at < head.size(); at = std::max<std::size_t>(2 * at, 512)) {
    if (head.substr(at).starts_with(kHdf5Signature)) return true;
  }
  return false;
}

/// Whether such a block is longer than the head. Its size is a power of two.
bool has_long_user_block(const std::string& path) {
  std::ifstream stream(path, std::ios::binary);
  std::string found(kHdf5Signature.size(), '\0');
  for (std::int64_t at = kHeadBytes; stream.seekg(at).read(found.data(), std::ssize(found));
       at *= 2) {
    if (found == kHdf5Signature) return true;
  }
  return false;
}

bool starts_as_idx(std::string_view head) {
  return head.size() >= 4 && head.starts_with("\0\0"sv) &&
         "\x08\x09\x0B\x0C\x0D\x0E"sv.find(head[2]) != kNowhere && head[3] >= 1 && head[3] <= 4;
}

/// Arrow's streaming form starts with a marker and the length of its schema, a multiple of 8.
bool starts_as_arrow_stream(std::string_view head) {
  return head.size() >= 8 && head.starts_with("\xFF\xFF\xFF\xFF") && head[4] % 8 == 0 &&
         head[7] == '\0';
}

/// The binary formats that are read, or nothing.
std::optional<Format> binary_format(std::string_view head) {
  if (starts_as_hdf5(head)) return Format::hdf5;
  if (starts_as_idx(head)) return Format::idx;
  // Text may start with these letters too, but not with a control character after them.
  const auto starts_with_mark = [&](std::string_view mark) {
    const std::string_view rest = head.substr(std::min(mark.size(), head.size()), 16);
    const auto is_binary = [](char byte) {
      return byte >= 0 && byte < ' ' && byte != '\t' && byte != '\n' && byte != '\r';
    };
    return head.starts_with(mark) && (rest.empty() || std::ranges::any_of(rest, is_binary));
  };
  if (starts_with_mark("PAR1") || starts_with_mark("PARE")) return Format::parquet;
  if (starts_with_mark("ARROW1") || starts_as_arrow_stream(head)) {
    return Format::feather;
  }
  return std::nullopt;
}

/// What a file is, if it is of a well-known format that cannot be read; else empty.
std::string_view foreign_format(std::string_view head) {
  constexpr std::string_view kWorkbook = "a spreadsheet's own file: save the sheet as CSV";
  if (head.starts_with("PK\x03\x04")) {
    // The names of an archive's members are not compressed.
    for (const std::string_view mark : {"[Content_Types].xml", "xl/w", "xl/_rels", "docProps/",
                                        "opendocument.spreadsheet", "Index/Document.iwa"}) {
      if (head.find(mark) != kNowhere) return kWorkbook;
    }
    return "a zip archive: unpack it, or if it is a workbook, save the sheet as CSV";
  }
  if (head.starts_with("\xD0\xCF\x11\xE0")) return kWorkbook;
  if (head.substr(0, 8).find("<?xml") != kNowhere &&
      (head.find("urn:schemas-microsoft-com:office:spreadsheet") != kNowhere ||
       head.find("opendocument.spreadsheet") != kNowhere)) {
    return kWorkbook;
  }
  if (head.starts_with("FEA1\0"sv))
    return "in version 1 of Feather: save it again with pyarrow or R's arrow";
  if (head.starts_with("\x93NUMPY")) return "a NumPy array: save it as /X of an HDF5 file";
  if (head.size() > 262 && head.substr(257).starts_with("ustar")) return "a tar archive: unpack it";
  return "";
}

char newline_of(std::string_view head) {
  const auto feeds = std::ranges::count(head, '\n');
  std::int64_t lone_returns = 0;
  for (std::size_t at = 0; at + 1 < head.size(); ++at) {
    lone_returns += head[at] == '\r' && head[at + 1] != '\n' && head[at + 1] != '\r' ? 1 : 0;
  }
  return lone_returns > feeds ? '\r' : '\n';
}

/// Whether the line is a label, or none, and then words that all hold a colon.
bool has_pairs(std::string_view line) {
  int words = 0;
  bool paired = false;
  for (; !line.empty() && words < 4; ++words) {
    const std::string_view word = line.substr(0, line.find_first_of(" \t"));
    line = trimmed(line.substr(word.size()));
    const std::size_t colon = word.find(':');
    paired = colon != kNowhere && word.find_first_of(";|\"") == kNowhere &&
             std::ranges::count(word, ':') == 1 && std::ranges::count(word, ',') <= 1 &&
             word.find(',') > colon;
    const bool label =
        word.find_first_of(";|\"") == kNowhere &&
        (word.find(',') == kNowhere || word.find_first_not_of("0123456789,") == kNowhere);
    if (!paired && (words > 0 || !label)) return false;
  }
  return paired;
}

/// Whether the first line that is no comment declares a relation or an attribute.
bool starts_as_arff(const InputFile& file) {
  constexpr std::int64_t kMostBytes = 4 << 20;
  LineReader lines(file, {0, file.size});
  for (std::string_view line; lines.offset() < kMostBytes && lines.next(line);) {
    const std::string text = normalized(line.substr(0, kHeadBytes));
    line = trimmed(text);
    if (line.empty() || line.starts_with('%')) continue;
    const std::string word = loose_name(line.substr(0, line.find_first_of(" \t'\"")));
    return word == "@relation" || word == "@attribute";
  }
  return false;
}

/// Lets the first lines vote, so that neither a title nor a damaged row decides.
Format text_format(const InputFile& file) {
  constexpr int kVotes = 20;
  constexpr int kMostLines = 10'000;
  constexpr std::int64_t kMostBytes = 4 << 20;
  LineReader lines(file, {0, file.size});
  int for_libsvm = 0;
  int for_table = 0;
  int count = 0;
  for (std::string_view line; for_libsvm + for_table < kVotes && count++ < kMostLines &&
                              lines.offset() < kMostBytes && lines.next(line);) {
    const std::string text = normalized(line.substr(0, kHeadBytes));
    line = trimmed(std::string_view(text).substr(0, text.find('#')));
    if (has_pairs(line)) {
      ++for_libsvm;
    } else if (line.find_first_of(",;|\t") != kNowhere ||
               (line.find(' ') != kNowhere && line.find(':') == kNowhere)) {
      ++for_table;
    }
  }
  return for_libsvm >= for_table ? Format::libsvm : Format::table;
}

}  // namespace

InputFile probe(const std::string& path, const std::string& name, const ReadOptions& options) {
  ByteStream stream(path, name);
  InputFile file{.name = name, .path = path};
  file.size = static_cast<std::int64_t>(std::filesystem::file_size(path));
  std::string head(kHeadBytes, '\0');
  head.resize(stream.read(head));
  if (foreign_format(head).empty() && has_long_user_block(path)) head = kHdf5Signature;
  if (head.empty()) throw InputError(name + ": the file is empty");

  if (const std::optional<Format> format = binary_format(head)) {
    file.format = *format;
    demand(!stream.compressed() || file.format == Format::idx,
           "{}: is a compressed {} file: unpack it", name, format_name(file.format));
    return file;
  }
  file.encoding = options.encoding.empty() ? wide_encoding(head) : options.encoding;
  if (!file.encoding.empty()) {
    std::string decoded;
    Decoder(file.encoding).decode(head, false, decoded);  // The line reader reports bad bytes.
    head = decoded;
  }
  if (const std::string_view foreign = foreign_format(head); !foreign.empty()) {
    throw refusal("{}: is {}", name, foreign);
  }
  file.newline = newline_of(head);
  if (const std::size_t zero = head.find('\0'); zero != kNowhere) {
    Place{&file, 0, std::ranges::count(head.substr(0, zero), file.newline)}.refuse(
        "a zero byte: the file is damaged, or is not LIBSVM text, CSV, ARFF, IDX, HDF5, Parquet or "
        "Feather");
  }
  if (options.format) {
    file.format = *options.format;
  } else {
    file.format = starts_as_arff(file) ? Format::arff : text_format(file);
  }
  return file;
}

}  // namespace shardfit::io

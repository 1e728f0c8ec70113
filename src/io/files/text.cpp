#include "io/files/text.hpp"

#include <fmt/format.h>
#include <unicode/normalizer2.h>
#include <unicode/uchar.h>
#include <unicode/ucnv.h>
#include <unicode/unistr.h>
#include <unicode/ustring.h>

#include <algorithm>
#include <array>

#include "messages/message.hpp"
#include "mpi/process_lock.hpp"
#include "shardfit/text.hpp"

namespace shardfit::io {
namespace {

icu::UnicodeString to_unicode(std::string_view text) {
  const auto size = static_cast<std::int32_t>(text.size());
  return is_utf8(text) ? icu::UnicodeString::fromUTF8({text.data(), size})
                       : icu::UnicodeString(text.data(), size, "windows-1252");
}

std::string to_utf8(const icu::UnicodeString& text) {
  std::string utf8;
  return text.toUTF8String(utf8);
}

/// ICU makes each on first use, behind a guard that neither fork() nor ThreadSanitizer knows.
template <auto kFetch>
const icu::Normalizer2* normalizer() {
  return made_once([] {
    UErrorCode status = U_ZERO_ERROR;
    return kFetch(status);
  });
}

}  // namespace

std::string folded(std::string_view text) {
  if (is_ascii(text)) {
    std::string lower(text);
    for (char& byte : lower)
      byte = byte >= 'A' && byte <= 'Z' ? static_cast<char>(byte | ' ') : byte;
    return lower;
  }
  UErrorCode status = U_ZERO_ERROR;
  const icu::Normalizer2* folder = normalizer<icu::Normalizer2::getNFKCCasefoldInstance>();
  icu::UnicodeString unicode = to_unicode(text);
  return to_utf8(folder == nullptr ? unicode.foldCase() : folder->normalize(unicode, status));
}

struct Decoder::State {
  ~State() {
    const ProcessLock lock(ProcessLock::kSharedTables);
    from.adoptInstead(nullptr);
    to.adoptInstead(nullptr);
  }

  icu::LocalUConverterPointer from;
  icu::LocalUConverterPointer to;
  std::array<UChar, 1024> pivot{};
  UChar* pivot_first = pivot.data();
  UChar* pivot_last = pivot.data();
};

Decoder::Decoder(const std::string& encoding) : state_(std::make_unique<State>()) {
  // ICU shares the converters' tables under a lock of its own.
  const ProcessLock lock(ProcessLock::kSharedTables);
  UErrorCode status = U_ZERO_ERROR;
  state_->from.adoptInstead(ucnv_open(encoding.c_str(), &status));
  state_->to.adoptInstead(ucnv_open("UTF-8", &status));
  ucnv_setToUCallBack(state_->from.getAlias(), UCNV_TO_U_CALLBACK_STOP, nullptr, nullptr, nullptr,
                      &status);
  if (status > U_ZERO_ERROR) {
    throw InputError(say("`encoding` takes a name such as windows-1251, not ") +
                     in_quotes(encoding));
  }
}

Decoder::~Decoder() = default;

bool Decoder::decode(std::string_view bytes, bool last, std::string& utf8) {
  const char* source = bytes.data();
  UErrorCode status = U_BUFFER_OVERFLOW_ERROR;
  while (status == U_BUFFER_OVERFLOW_ERROR) {
    status = U_ZERO_ERROR;
    const std::size_t kept = utf8.size();
    utf8.resize(kept + bytes.size() + 16);
    char* target = utf8.data() + kept;
    ucnv_convertEx(state_->to.getAlias(), state_->from.getAlias(), &target,
                   utf8.data() + utf8.size(), &source, bytes.data() + bytes.size(),
                   state_->pivot.data(), &state_->pivot_first, &state_->pivot_last,
                   state_->pivot.data() + state_->pivot.size(), 0, last ? 1 : 0, &status);
    utf8.resize(target - utf8.data());
  }
  return status <= U_ZERO_ERROR;
}

std::string wide_encoding(std::string_view head) {
  UErrorCode status = U_ZERO_ERROR;
  const char* marked = ucnv_detectUnicodeSignature(
      head.data(), static_cast<std::int32_t>(head.size()), nullptr, &status);
  const std::string_view name = marked == nullptr ? "" : marked;
  if (name.starts_with("UTF-16") || name.starts_with("UTF-32")) return std::string(name);

  // Without a mark, digits and separators show as a zero in every other byte.
  std::array<std::size_t, 2> zeros{};
  for (std::size_t at = 0; at < head.size(); ++at) zeros.at(at % 2) += head[at] == '\0' ? 1 : 0;
  if (zeros[1] > head.size() / 4 && zeros[0] <= zeros[1] / 16) return "UTF-16LE";
  if (zeros[0] > head.size() / 4 && zeros[1] <= zeros[0] / 16) return "UTF-16BE";
  return "";
}

bool is_ascii(std::string_view text) {
  unsigned char bits = 0;
  for (const char byte : text) bits |= static_cast<unsigned char>(byte);
  return bits < 0x80;
}

bool is_utf8(std::string_view text) {
  UErrorCode status = U_ZERO_ERROR;
  u_strFromUTF8(nullptr, 0, nullptr, text.data(), static_cast<std::int32_t>(text.size()), &status);
  return status != U_INVALID_CHAR_FOUND;
}

std::string normalized(std::string_view text) {
  if (is_ascii(text)) return std::string(text);
  constexpr std::u16string_view kInvisible = u"\u00AD\u200B\u200E\u200F\u2060\uFEFF";
  const icu::UnicodeString original = to_unicode(text);
  icu::UnicodeString plain;
  for (const char16_t unit : std::u16string_view(original.getBuffer(), original.length())) {
    if (kInvisible.find(unit) != std::u16string_view::npos) continue;
    plain.append(u_charType(unit) == U_SPACE_SEPARATOR ? u' ' : unit);
  }
  UErrorCode status = U_ZERO_ERROR;
  const icu::Normalizer2* composer = normalizer<icu::Normalizer2::getNFCInstance>();
  return to_utf8(composer == nullptr ? plain : composer->normalize(plain, status));
}

std::string loose_name(std::string_view name) {
  std::string loose = folded(normalized(name));
  std::erase_if(loose, [](char byte) {
    return std::string_view(" \t\n_.-").find(byte) != std::string_view::npos;
  });
  return loose;
}

std::string_view trimmed(std::string_view text) {
  const auto is_space = [](char byte) {
    return byte <= ' ' && (byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n');
  };
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text;
}

bool is_formula(std::string_view text) {
  return text.size() > 1 && text.find_first_of("=+-@\t\r") == 0 && !parse_whole<double>(text);
}

}  // namespace shardfit::io

namespace shardfit {

std::string printable(std::string_view text) {
  constexpr std::int32_t kMostCharacters = 60;
  icu::UnicodeString shown = io::to_unicode(text.substr(0, 4096));
  if (shown.countChar32() > kMostCharacters) {
    shown.truncate(shown.moveIndex32(0, kMostCharacters));
    shown.append(u"...", 3);
  }
  for (std::int32_t at = 0; at < shown.length(); ++at) {
    if (u_charType(shown[at]) == U_CONTROL_CHAR) shown.setCharAt(at, u'?');
  }
  return io::to_utf8(shown);
}

std::string in_quotes(std::string_view text) { return fmt::format("'{}'", printable(text)); }

std::string csv_cell(std::string_view text) {
  std::string cell = io::is_formula(text) ? "'" : "";
  if (text.find_first_of("\",;\t\r\n") == std::string_view::npos) return cell.append(text);
  for (const char byte : text) cell.append(byte == '"' ? 2 : 1, byte);
  return fmt::format("\"{}\"", cell);
}

}  // namespace shardfit

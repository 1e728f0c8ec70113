#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

/// One text for a value, whichever type, unit or folder name holds it.
namespace shardfit::io {

/// Such as 2024-05-01, from the days since 1970.
std::string date_text(std::int64_t days);
/// Such as 12:30:00 or 12:30:00.5. A tick is 10^-scale seconds.
std::string time_text(std::int64_t ticks, int scale);
/// The date and the time in UTC, or at midnight the date alone.
std::string timestamp_text(std::int64_t ticks, int scale);
/// The same from ISO 8601 with a time of day, and perhaps a zone; nothing for any other text.
std::optional<std::string> timestamp_text(std::string_view written);

/// Whether binary data is UTF-8 without control characters, as older programs stored strings.
bool is_plain_text(std::string_view bytes);
/// Such as 0x00ff.
std::string hexadecimal_text(std::string_view bytes);
std::string uuid_text(std::string_view bytes);

/// The exact value of a decimal, from the little-endian two's complement of its digits. It has an
/// exponent unless the scale, without the zeros at the end, is 0.
std::string decimal_text(std::string_view bytes, int scale);

}  // namespace shardfit::io

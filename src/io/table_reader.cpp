#include "io/reader.hpp"
#include "shardfit/error.hpp"

namespace shardfit::io {

std::unique_ptr<Reader> open_table(Reading& reading) {
  throw InputError(reading.files.name() + ": is a table, and tables cannot be read yet");
}

}  // namespace shardfit::io

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "io/files/limits.hpp"
#include "io/hdf5/hdf5.hpp"
#include "io/hdf5/hdf5_state.hpp"

namespace shardfit::io {
namespace {

hid_t open_attribute(hid_t file, const std::string& object, const std::string& name) {
  return H5Aopen_by_name(file, object.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT);
}

std::size_t attribute_size(hid_t attribute) {
  const hssize_t size = H5Sget_simple_extent_npoints(*Hdf5Id(H5Aget_space(attribute)));
  check_memory(8 * static_cast<double>(size), "an attribute of an HDF5 file");
  return size < 0 ? 0 : size;
}

H5T_class_t attribute_class(hid_t attribute) {
  return H5Tget_class(*Hdf5Id(H5Aget_type(attribute)));
}

}  // namespace

bool Hdf5File::has_attribute(const std::string& name, const std::string& object) const {
  const Hdf5Lock lock;
  return state_->check(H5Aexists_by_name(*state_->file, object.c_str(), name.c_str(), H5P_DEFAULT),
                       name) > 0;
}

std::string Hdf5File::text_attribute(const std::string& name, const std::string& object) const {
  const Hdf5Lock lock;
  const Hdf5Id attribute = state_->own(open_attribute(*state_->file, object, name), name);
  if (attribute_class(*attribute) != H5T_STRING || attribute_size(*attribute) != 1) {
    refuse(fmt::format("the attribute '{}' is not one text", name));
  }
  const auto read = [&](hid_t type, void* memory) {
    state_->check(H5Aread(*attribute, type, memory), name);
  };
  return read_hdf5_texts(*attribute, *Hdf5Id(H5Aget_type(*attribute)), 1, read).front();
}

std::vector<std::int64_t> Hdf5File::integers_attribute(const std::string& name,
                                                       const std::string& object) const {
  const Hdf5Lock lock;
  const Hdf5Id attribute = state_->own(open_attribute(*state_->file, object, name), name);
  if (attribute_class(*attribute) == H5T_STRING) {
    refuse(fmt::format("the attribute '{}' is text, not a number", name));
  }
  std::vector<std::int64_t> values(attribute_size(*attribute));
  if (!values.empty()) state_->check(H5Aread(*attribute, H5T_NATIVE_INT64, values.data()), name);
  return values;
}

std::int64_t Hdf5File::integer_attribute(const std::string& name) const {
  const std::vector<std::int64_t> values = integers_attribute(name);
  if (values.size() != 1) refuse(fmt::format("the attribute '{}' is not one number", name));
  return values.front();
}

double Hdf5File::number_attribute(const std::string& name) const {
  const Hdf5Lock lock;
  const Hdf5Id attribute = state_->own(open_attribute(*state_->file, ".", name), name);
  if (attribute_size(*attribute) != 1) {
    refuse(fmt::format("the attribute '{}' is not one number", name));
  }
  double value = 0;
  state_->check(H5Aread(*attribute, H5T_NATIVE_DOUBLE, &value), name);
  return value;
}

std::vector<std::pair<std::string, std::string>> Hdf5File::attributes() const {
  const Hdf5Lock lock;
  std::vector<std::pair<std::string, std::string>> all;
  const H5A_operator2_t collect = [](hid_t /*object*/, const char* name, const H5A_info_t* /*info*/,
                                     void* list) {
    static_cast<decltype(all)*>(list)->emplace_back(name, "");
    return herr_t{0};
  };
  state_->check(H5Aiterate2(*state_->file, H5_INDEX_NAME, H5_ITER_INC, nullptr, collect, &all), "");
  for (auto& [name, value] : all) {
    const Hdf5Id attribute = state_->own(open_attribute(*state_->file, ".", name), name);
    const H5T_class_t kind = attribute_class(*attribute);
    if (kind == H5T_INTEGER) {
      value = fmt::format("{}", fmt::join(integers_attribute(name), " "));
    } else if (attribute_size(*attribute) == 1 && kind == H5T_FLOAT) {
      value = fmt::format("{}", number_attribute(name));
    } else if (attribute_size(*attribute) == 1 && kind == H5T_STRING) {
      value = text_attribute(name);
    }
  }
  return all;
}

void Hdf5File::State::set_attribute(const std::string& object, const std::string& name, hid_t type,
                                    hid_t space, const void* value) {
  reserve(2 * H5Tget_size(type) * H5Sget_simple_extent_npoints(space));
  const Hdf5Id attribute = own(H5Acreate_by_name(*file, object.c_str(), name.c_str(), type, space,
                                                 H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT),
                               name);
  if (value != nullptr) check(H5Awrite(*attribute, type, value), name);
}

void Hdf5File::set_attribute(const std::string& name, const std::string& text,
                             const std::string& object) {
  const Hdf5Lock lock;
  state_->set_attribute(object, name, *fixed_text_type(text.size()), *Hdf5Id(H5Screate(H5S_SCALAR)),
                        text.c_str());
}

void Hdf5File::set_attribute(const std::string& name, const std::vector<std::int64_t>& values,
                             const std::string& object) {
  const Hdf5Lock lock;
  const hsize_t size = values.size();
  state_->set_attribute(object, name, H5T_NATIVE_INT64,
                        *Hdf5Id(H5Screate_simple(1, &size, nullptr)), values.data());
}

void Hdf5File::set_attribute(const std::string& name, std::int64_t value) {
  const Hdf5Lock lock;
  state_->set_attribute(".", name, H5T_NATIVE_INT64, *Hdf5Id(H5Screate(H5S_SCALAR)), &value);
}

void Hdf5File::set_attribute(const std::string& name, double value) {
  const Hdf5Lock lock;
  state_->set_attribute(".", name, H5T_NATIVE_DOUBLE, *Hdf5Id(H5Screate(H5S_SCALAR)), &value);
}

}  // namespace shardfit::io

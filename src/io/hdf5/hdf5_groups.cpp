#include "io/hdf5/hdf5.hpp"
#include "io/hdf5/hdf5_state.hpp"

namespace shardfit::io {

std::vector<std::string> Hdf5File::members(const std::string& group) const {
  const Hdf5Lock lock;
  std::vector<std::string> names;
  const H5L_iterate_t collect = [](hid_t /*group*/, const char* name, const H5L_info_t* /*info*/,
                                   void* list) {
    static_cast<decltype(names)*>(list)->emplace_back(name);
    return herr_t{0};
  };
  state_->check(H5Literate_by_name(*state_->file, group.c_str(), H5_INDEX_NAME, H5_ITER_INC,
                                   nullptr, collect, &names, H5P_DEFAULT),
                group);
  return names;
}

bool Hdf5File::holds_booleans(const std::string& name) const {
  const Hdf5Lock lock;
  const Hdf5Id type = state_->own(H5Dget_type(state_->array(name)), name);
  return H5Tget_class(*type) == H5T_ENUM && H5Tget_member_index(*type, "TRUE") == 1;
}

}  // namespace shardfit::io

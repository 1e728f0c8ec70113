# Read by find_package(shardfit). Of the library's dependencies, only MPI shows in its headers.
include(CMakeFindDependencyMacro)
find_dependency(MPI COMPONENTS CXX)
include(${CMAKE_CURRENT_LIST_DIR}/shardfit-targets.cmake)

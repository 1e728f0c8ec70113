cmake_minimum_required(VERSION 3.25)
# FindHDF5 needs the C language.
project(shardfit VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Regularized linear models on rows sharded over MPI ranks")

option(SHARDFIT_TESTS "Build the tests and the kernel benchmark" OFF)
option(SHARDFIT_WERROR "Treat compiler warnings as errors" OFF)
option(SHARDFIT_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(SHARDFIT_INSTALL "Add the install rules, man pages and completion" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
# Compiling a folder's files as one unit makes a clean build several times shorter.
if(NOT DEFINED CMAKE_UNITY_BUILD)
  set(CMAKE_UNITY_BUILD ON)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

set(MPI_CXX_SKIP_MPICXX ON)
set(HDF5_PREFER_PARALLEL ON)
set(BLA_VENDOR OpenBLAS)
find_package(MPI REQUIRED COMPONENTS CXX)
find_package(HDF5 REQUIRED COMPONENTS C)
find_package(BLAS REQUIRED)
find_package(Boost 1.74 REQUIRED COMPONENTS iostreams program_options)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
find_package(hwy REQUIRED CONFIG)
find_package(ICU REQUIRED COMPONENTS uc)
find_package(nlohmann_json REQUIRED)
find_path(RANDOM123_INCLUDE_DIR Random123/philox.h REQUIRED)

# What all of the project's own code is compiled with.
add_library(shardfit_internal INTERFACE)
target_include_directories(shardfit_internal INTERFACE src include)
target_include_directories(shardfit_internal SYSTEM INTERFACE ${RANDOM123_INCLUDE_DIR})
target_link_libraries(shardfit_internal INTERFACE
  MPI::MPI_CXX HDF5::HDF5 BLAS::BLAS Boost::iostreams Boost::program_options Eigen3::Eigen
  fmt::fmt hwy::hwy ICU::uc nlohmann_json::nlohmann_json)
target_compile_options(shardfit_internal INTERFACE
  -Wall -Wextra -Wpedantic -Wshadow -fno-math-errno -fno-semantic-interposition
  $<$<BOOL:${SHARDFIT_WERROR}>:-Werror>)
if(SHARDFIT_SANITIZE)
  target_compile_options(shardfit_internal INTERFACE
    -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -O1 -g1 -UNDEBUG)
  target_link_options(shardfit_internal INTERFACE -fsanitize=address,undefined)
endif()

# Adds the .cpp files under the given folders to a target. A unity build joins those of a folder.
function(shardfit_add_folders target)
  foreach(folder IN LISTS ARGN)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
    list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
    target_sources(${target} PRIVATE ${sources})
    foreach(source IN LISTS sources)
      cmake_path(GET source PARENT_PATH parent)
      cmake_path(GET parent FILENAME group)
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
    endforeach()
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
endfunction()

# Highway includes each kernel file once for every CPU target, so these take no precompiled
# header and join no unity build.
add_library(shardfit_kernels OBJECT)
shardfit_add_folders(shardfit_kernels src/kernels)
set_target_properties(shardfit_kernels PROPERTIES UNITY_BUILD OFF)
target_link_libraries(shardfit_kernels PRIVATE shardfit_internal)

add_library(shardfit SHARED $<TARGET_OBJECTS:shardfit_kernels>)
add_library(shardfit::shardfit ALIAS shardfit)
shardfit_add_folders(shardfit src/mpi src/data src/io src/nets src/objective src/methods src/fit)
set_target_properties(shardfit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
set_source_files_properties(src/fit/version.cpp PROPERTIES
  COMPILE_DEFINITIONS SHARDFIT_VERSION="${PROJECT_VERSION}" SKIP_PRECOMPILE_HEADERS ON)
target_include_directories(shardfit PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_compile_features(shardfit PUBLIC cxx_std_20)
target_link_libraries(shardfit PUBLIC MPI::MPI_CXX PRIVATE $<BUILD_INTERFACE:shardfit_internal>)
target_precompile_headers(shardfit PRIVATE
  <Eigen/Core> <fmt/format.h> <mpi.h> <algorithm> <chrono> <filesystem> <functional> <map>
  <memory> <optional> <span> <string> <vector>)

add_library(shardfit_cli STATIC)
shardfit_add_folders(shardfit_cli src/cli)
target_link_libraries(shardfit_cli PUBLIC shardfit shardfit_internal)

add_executable(shardfit_program src/cli/main.cpp)
set_target_properties(shardfit_program PROPERTIES OUTPUT_NAME shardfit)
target_link_libraries(shardfit_program PRIVATE shardfit_cli)

add_executable(shardfit_data data_tools/main.cpp)
shardfit_add_folders(shardfit_data data_tools)
set_target_properties(shardfit_data PROPERTIES OUTPUT_NAME shardfit-data)
target_link_libraries(shardfit_data PRIVATE shardfit_cli)

if(SHARDFIT_INSTALL)
  include(launch/install.cmake)
endif()
if(SHARDFIT_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

cmake_minimum_required(VERSION 3.25)
# FindHDF5 needs the C language.
project(shardfit VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Regularized linear models on rows sharded over MPI ranks")

option(SHARDFIT_MPI "Build with MPI; without it, ranks are threads or callbacks" ON)
option(SHARDFIT_PYTHON "Build the Python binding, as pip does" OFF)
option(SHARDFIT_TESTS "Build the tests and the kernel benchmark" OFF)
option(SHARDFIT_WERROR "Treat compiler warnings as errors" OFF)
option(SHARDFIT_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(SHARDFIT_SANITIZE_THREADS "Build with ThreadSanitizer" OFF)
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
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

set(MPI_CXX_SKIP_MPICXX ON)
set(HDF5_PREFER_PARALLEL ${SHARDFIT_MPI})
find_package(HDF5 1.10.5 REQUIRED COMPONENTS C)
if(SHARDFIT_MPI)
  find_package(MPI REQUIRED COMPONENTS CXX)
elseif(HDF5_IS_PARALLEL)
  message(FATAL_ERROR "SHARDFIT_MPI=OFF needs an HDF5 built without MPI: Debian's libhdf5-dev")
endif()
find_package(Threads REQUIRED)
include(launch/blas.cmake)
find_package(Boost 1.74 REQUIRED CONFIG COMPONENTS program_options)
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "Eigen 3.4 or later is needed, and ${Eigen3_DIR} has ${Eigen3_VERSION}")
endif()
find_package(fmt REQUIRED)
find_package(hwy REQUIRED CONFIG)
find_package(ICU REQUIRED COMPONENTS uc)
find_package(nlohmann_json REQUIRED)
find_package(ZLIB REQUIRED)
find_package(BZip2 REQUIRED)
find_package(LibLZMA REQUIRED)
find_path(XXHASH_INCLUDE_DIR xxhash.h REQUIRED)
find_path(ZSTD_INCLUDE_DIR zstd.h REQUIRED)
find_library(ZSTD_LIBRARY zstd REQUIRED)

# What the public headers need.
add_library(shardfit_headers INTERFACE)
target_include_directories(shardfit_headers INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_compile_features(shardfit_headers INTERFACE cxx_std_20)
if(SHARDFIT_MPI)
  target_link_libraries(shardfit_headers INTERFACE MPI::MPI_CXX)
else()
  target_compile_definitions(shardfit_headers INTERFACE SHARDFIT_NO_MPI)
endif()

# What all of the project's own code is compiled with.
add_library(shardfit_internal INTERFACE)
target_include_directories(shardfit_internal INTERFACE src)
target_include_directories(shardfit_internal SYSTEM INTERFACE ${XXHASH_INCLUDE_DIR} ${ZSTD_INCLUDE_DIR})
target_link_libraries(shardfit_internal INTERFACE
  shardfit_headers HDF5::HDF5 shardfit_blas Eigen3::Eigen fmt::fmt hwy::hwy ICU::uc
  nlohmann_json::nlohmann_json Threads::Threads
  ZLIB::ZLIB BZip2::BZip2 LibLZMA::LibLZMA ${ZSTD_LIBRARY})
target_compile_options(shardfit_internal INTERFACE
  -Wall -Wextra -Wpedantic -Wshadow -fno-math-errno -fno-semantic-interposition
  $<$<BOOL:${SHARDFIT_WERROR}>:-Werror>)
if(SHARDFIT_SANITIZE)
  target_compile_options(shardfit_internal INTERFACE
    -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -O1 -g1 -UNDEBUG
    -D_GLIBCXX_ASSERTIONS
    # The instrumentation makes GCC see such faults in its own <regex>.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
  target_link_options(shardfit_internal INTERFACE -fsanitize=address,undefined)
elseif(SHARDFIT_SANITIZE_THREADS)
  target_compile_options(shardfit_internal INTERFACE -fsanitize=thread -O1 -g1 -UNDEBUG)
  target_link_options(shardfit_internal INTERFACE -fsanitize=thread)
endif()

# Adds the .cpp files under the given folders to a target. A unity build joins those of a folder.
function(shardfit_add_folders target)
  foreach(folder IN LISTS ARGN)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
    list(FILTER sources EXCLUDE REGEX "/(main|plugin/[^/]*)\\.cpp$")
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
target_compile_definitions(shardfit_kernels PRIVATE SHARDFIT_BLAS_PREFIX="${SHARDFIT_BLAS_PREFIX}")

# The library with its private symbols, for the tests and the data tools.
add_library(shardfit_core STATIC $<TARGET_OBJECTS:shardfit_kernels>)
shardfit_add_folders(shardfit_core
  src/messages src/mpi src/data src/design src/io src/nets src/objective src/methods src/fit src/options)
set_source_files_properties(src/fit/version.cpp PROPERTIES
  COMPILE_DEFINITIONS SHARDFIT_VERSION="${PROJECT_VERSION}" SKIP_PRECOMPILE_HEADERS ON)
target_link_libraries(shardfit_core PUBLIC shardfit_internal)
target_precompile_headers(shardfit_core PRIVATE
  <Eigen/Core> <fmt/format.h> <algorithm> <chrono> <filesystem> <functional> <map> <memory>
  <optional> <span> <string> <variant> <vector>)

add_library(shardfit SHARED $<TARGET_OBJECTS:shardfit_core> $<TARGET_OBJECTS:shardfit_kernels>)
add_library(shardfit::shardfit ALIAS shardfit)
set_target_properties(shardfit PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 1
  LINK_DEPENDS ${PROJECT_SOURCE_DIR}/launch/exports.map)
target_link_options(shardfit PRIVATE
  "LINKER:--version-script=${PROJECT_SOURCE_DIR}/launch/exports.map")
target_link_libraries(shardfit PUBLIC shardfit_headers PRIVATE $<BUILD_INTERFACE:shardfit_internal>)

add_library(shardfit_cli STATIC)
shardfit_add_folders(shardfit_cli src/cli)
target_link_libraries(shardfit_cli PUBLIC shardfit_internal PRIVATE Boost::program_options)

add_executable(shardfit_program src/cli/main.cpp)
set_target_properties(shardfit_program PROPERTIES OUTPUT_NAME shardfit)
target_link_libraries(shardfit_program PRIVATE shardfit_cli shardfit)

add_executable(shardfit_data data_tools/main.cpp)
shardfit_add_folders(shardfit_data data_tools)
set_target_properties(shardfit_data PROPERTIES OUTPUT_NAME shardfit-data)
target_link_libraries(shardfit_data PRIVATE shardfit_cli shardfit_core)

include(launch/arrow.cmake)
if(SHARDFIT_PYTHON)
  add_subdirectory(src/python)
endif()
if(SHARDFIT_INSTALL)
  include(launch/install.cmake)
endif()
if(SHARDFIT_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

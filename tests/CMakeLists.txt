find_package(GTest REQUIRED)
find_package(Boost REQUIRED CONFIG COMPONENTS iostreams)
# The programs share the precompiled header of a library, so all need the same flags.
set(CMAKE_POSITION_INDEPENDENT_CODE OFF)

add_library(shardfit_test_main STATIC support/main.cpp)
set_source_files_properties(support/main.cpp PROPERTIES COMPILE_OPTIONS -fno-access-control)
target_include_directories(shardfit_test_main PUBLIC .)
target_link_libraries(shardfit_test_main PUBLIC shardfit_core GTest::gtest Boost::iostreams)
target_compile_definitions(shardfit_test_main PUBLIC
  SHARDFIT_TESTS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
# Tests are quick to run and slow to optimize. glibc's checks, which conda turns on, need -O.
target_compile_options(shardfit_test_main PUBLIC -O0 -U_FORTIFY_SOURCE)
target_precompile_headers(shardfit_test_main PRIVATE
  <gtest/gtest.h> <Eigen/Core> <fmt/format.h> <filesystem> <random>)

# Unoptimized, the solver that the library is judged by would take most of the tests' time.
add_library(shardfit_reference STATIC support/reference_solver.cpp)
target_include_directories(shardfit_reference PRIVATE .)
target_link_libraries(shardfit_reference PRIVATE shardfit_internal)
target_compile_options(shardfit_reference PRIVATE -O2 -fno-sanitize=all)
target_link_libraries(shardfit_test_main PUBLIC shardfit_reference)

set(seconds 300)
if(SHARDFIT_SANITIZE OR SHARDFIT_SANITIZE_THREADS)
  set(seconds 900)
endif()

# Each test has a session folder of its own, since Open MPI removes it on ending.
function(shardfit_add_test name processors)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES TIMEOUT ${seconds} PROCESSORS ${processors}
    ENVIRONMENT OMPI_MCA_orte_tmpdir_base=${CMAKE_CURRENT_BINARY_DIR}/sessions/${name})
endfunction()

# The *_test.cpp files of a folder make one program, FOLDER_tests. Suites whose name starts with
# Mpi run on 1, 2, 3 and 5 ranks, as processes and as threads; the others run once.
add_custom_target(cxx_tests)
file(GLOB test_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.cpp)
foreach(source IN LISTS test_sources)
  cmake_path(GET source PARENT_PATH folder)
  set(program ${folder}_tests)
  if(NOT TARGET ${program})
    add_executable(${program})
    add_dependencies(cxx_tests ${program})
    target_link_libraries(${program} PRIVATE shardfit_test_main)
    target_precompile_headers(${program} REUSE_FROM shardfit_test_main)
    set_target_properties(${program} PROPERTIES
      RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR} UNITY_BUILD_BATCH_SIZE 0)
  endif()
  target_sources(${program} PRIVATE ${source})

  file(READ ${source} text)
  string(REGEX MATCHALL "\nTEST(_[FP])?\\([A-Za-z]+" suites "${text}")
  foreach(suite IN LISTS suites)
    if(suite MATCHES "\\(Mpi" AND NOT TEST ${folder}_1_threads)
      foreach(ranks 1 2 3 5)
        set(run $<TARGET_FILE:${program}> --gtest_filter=Mpi*:*/Mpi*)
        shardfit_add_test(${folder}_${ranks}_threads ${ranks} ${run} --threads=${ranks})
        if(SHARDFIT_MPI)
          shardfit_add_test(${folder}_${ranks}_ranks ${ranks} ${MPIEXEC_EXECUTABLE} -n ${ranks} ${run})
        endif()
      endforeach()
    elseif(NOT suite MATCHES "\\(Mpi" AND NOT TEST ${folder})
      shardfit_add_test(${folder} 1 ${program} --gtest_filter=-Mpi*:*/Mpi*)
    endif()
  endforeach()
endforeach()

# Each .cpp file of these folders is a program of its own. An example has only what a user has.
file(GLOB bench_sources CONFIGURE_DEPENDS bench/*.cpp)
file(GLOB example_sources CONFIGURE_DEPENDS examples/*.cpp)
if(NOT SHARDFIT_MPI)
  list(FILTER example_sources EXCLUDE REGEX finite_sum_example)
endif()
foreach(source IN LISTS bench_sources example_sources)
  cmake_path(GET source STEM program)
  add_executable(${program} ${source})
  if(source IN_LIST bench_sources)
    target_link_libraries(${program} PRIVATE shardfit_core)
  else()
    target_link_libraries(${program} PRIVATE shardfit)
    target_link_options(${program} PRIVATE $<TARGET_PROPERTY:shardfit_internal,INTERFACE_LINK_OPTIONS>)
  endif()
endforeach()

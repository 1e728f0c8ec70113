find_package(GTest REQUIRED)
# The programs share the precompiled header of a library, so all need the same flags.
set(CMAKE_POSITION_INDEPENDENT_CODE OFF)

add_library(shardfit_test_main STATIC support/main.cpp)
target_include_directories(shardfit_test_main PUBLIC .)
target_link_libraries(shardfit_test_main PUBLIC shardfit shardfit_internal GTest::gtest)
target_compile_definitions(shardfit_test_main PUBLIC
  SHARDFIT_TESTS_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
# Tests are quick to run and slow to optimize.
target_compile_options(shardfit_test_main PUBLIC -O0)
target_precompile_headers(shardfit_test_main PRIVATE
  <gtest/gtest.h> <Eigen/Core> <fmt/format.h> <mpi.h> <filesystem> <random>)

# Each test has a session folder of its own, since Open MPI removes it on ending.
function(shardfit_add_test name processors)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES TIMEOUT 300 PROCESSORS ${processors}
    ENVIRONMENT OMPI_MCA_orte_tmpdir_base=${CMAKE_CURRENT_BINARY_DIR}/sessions/${name})
endfunction()

# The *_test.cpp files of a folder make one program, FOLDER_tests. Suites whose name starts with
# Mpi run on 1, 2, 3 and 5 ranks; the others run once.
file(GLOB test_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.cpp)
foreach(source IN LISTS test_sources)
  cmake_path(GET source PARENT_PATH folder)
  set(program ${folder}_tests)
  if(NOT TARGET ${program})
    add_executable(${program})
    target_link_libraries(${program} PRIVATE shardfit_test_main)
    target_precompile_headers(${program} REUSE_FROM shardfit_test_main)
    set_target_properties(${program} PROPERTIES
      RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR} UNITY_BUILD_BATCH_SIZE 0)
  endif()
  target_sources(${program} PRIVATE ${source})

  file(READ ${source} text)
  string(REGEX MATCHALL "\nTEST(_[FP])?\\([A-Za-z]+" suites "${text}")
  foreach(suite IN LISTS suites)
    if(suite MATCHES "\\(Mpi" AND NOT TEST ${folder}_1_ranks)
      foreach(ranks 1 2 3 5)
        shardfit_add_test(${folder}_${ranks}_ranks ${ranks} ${MPIEXEC_EXECUTABLE} -n ${ranks}
                          $<TARGET_FILE:${program}> --gtest_filter=Mpi*:*/Mpi*)
      endforeach()
    elseif(NOT suite MATCHES "\\(Mpi" AND NOT TEST ${folder})
      shardfit_add_test(${folder} 1 ${program} --gtest_filter=-Mpi*:*/Mpi*)
    endif()
  endforeach()
endforeach()

# Each .cpp file of these folders is a program of its own.
file(GLOB program_sources CONFIGURE_DEPENDS bench/*.cpp examples/*.cpp)
foreach(source IN LISTS program_sources)
  cmake_path(GET source STEM program)
  add_executable(${program} ${source})
  target_link_libraries(${program} PRIVATE shardfit shardfit_internal)
endforeach()

# Defines shardfit_blas: any BLAS and LAPACK with 32-bit integers. src/kernels/fortran.hpp declares
# the few routines in use, so no vendor's header is needed.
set(SHARDFIT_BLAS_LIBRARIES "" CACHE STRING "The BLAS and LAPACK to link, in place of a search")
set(SHARDFIT_BLAS_PREFIX "" CACHE STRING "What their symbols start with, such as scipy_")

function(shardfit_find_blas result)
  set(BLA_SIZEOF_INTEGER 4)
  if(NOT BLA_VENDOR AND NOT DEFINED ENV{BLA_VENDOR})
    # CMake's own order can end at the reference BLAS, which is many times slower.
    set(BLA_VENDOR OpenBLAS)
    find_package(BLAS QUIET)
    if(NOT BLAS_FOUND)
      set(BLA_VENDOR All)
    endif()
  endif()
  find_package(BLAS REQUIRED)
  find_package(LAPACK QUIET)
  if(NOT LAPACK_FOUND)
    # BLIS has no LAPACK. The BLAS comes first in the list, so that any other one runs on it.
    find_library(LAPACK_ALONE NAMES lapack REQUIRED)
    set(LAPACK_LIBRARIES ${LAPACK_ALONE})
  endif()
  set(${result} ${BLAS_LINKER_FLAGS} ${BLAS_LIBRARIES} ${LAPACK_LIBRARIES} PARENT_SCOPE)
endfunction()

set(blas_libraries ${SHARDFIT_BLAS_LIBRARIES})
if(NOT blas_libraries)
  shardfit_find_blas(blas_libraries)
endif()
message(STATUS "shardfit's BLAS and LAPACK: ${blas_libraries}")
add_library(shardfit_blas INTERFACE)
target_link_libraries(shardfit_blas INTERFACE ${blas_libraries})

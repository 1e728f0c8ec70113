# The Python package's binding, and what its wheel holds. pip comes here through pyproject.toml.
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module
  ${SKBUILD_SABI_COMPONENT})
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
if(SKBUILD_SABI_COMPONENT)
  set(abi STABLE_ABI)
endif()
nanobind_add_module(_core ${abi} NB_SUPPRESS_WARNINGS ${sources})
target_include_directories(_core PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_compile_options(_core PRIVATE $<TARGET_PROPERTY:shardfit_internal,INTERFACE_COMPILE_OPTIONS>)
target_link_libraries(_core PRIVATE shardfit)

if(NOT SKBUILD)
  return()
endif()

# A wheel holds no links, so the library has a single name. All three binaries sit beside it.
set_property(TARGET shardfit PROPERTY VERSION)
set_property(TARGET shardfit PROPERTY SOVERSION)
set_target_properties(_core shardfit shardfit_program shardfit_data PROPERTIES
  INSTALL_RPATH "$ORIGIN" INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS _core shardfit shardfit_program shardfit_data DESTINATION shardfit)
foreach(program shardfit shardfit-data)
  install(PROGRAMS start_program.py DESTINATION ${SKBUILD_SCRIPTS_DIR} RENAME ${program})
endforeach()

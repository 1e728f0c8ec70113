# What `cmake --install` and `cpack` deliver. The component "programs" runs fits, and "dev" is for
# building against the library.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# The program finds the library wherever the installed tree is moved.
file(RELATIVE_PATH library_folder ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_property(TARGET shardfit_program APPEND PROPERTY INSTALL_RPATH "$ORIGIN/${library_folder}")
# Libraries from outside the system's folders, as a cluster's modules are, stay found too.
set_property(TARGET shardfit shardfit_program shardfit_data PROPERTY INSTALL_RPATH_USE_LINK_PATH ON)

install(TARGETS shardfit_program shardfit_data COMPONENT programs)
install(TARGETS shardfit shardfit_headers EXPORT shardfit LIBRARY COMPONENT programs NAMELINK_COMPONENT dev)
install(DIRECTORY docs/ TYPE DOC COMPONENT programs)
install(FILES README.md TYPE DOC COMPONENT programs OPTIONAL)
file(GLOB scripts CONFIGURE_DEPENDS data_tools/plot_*.py launch/*.sbatch)
install(PROGRAMS ${scripts} DESTINATION ${CMAKE_INSTALL_DATADIR}/shardfit COMPONENT programs)
install(FILES launch/hostfile.example DESTINATION ${CMAKE_INSTALL_DATADIR}/shardfit
        COMPONENT programs)

# Each program writes its man pages and its completion from its own tables of options.
set(manuals ${PROJECT_BINARY_DIR}/share)
add_custom_command(OUTPUT ${manuals}/man/man1/shardfit.1
  COMMAND ${CMAKE_COMMAND} -E rm -rf ${manuals}
  COMMAND shardfit_data --write-manuals ${manuals}
  COMMAND shardfit_program --write-manuals ${manuals}
  DEPENDS shardfit_program shardfit_data
  COMMENT "Writing man pages and shell completion" VERBATIM)
add_custom_target(shardfit_manuals ALL DEPENDS ${manuals}/man/man1/shardfit.1)
install(DIRECTORY ${manuals}/man/ TYPE MAN COMPONENT programs)
install(DIRECTORY ${manuals}/bash-completion TYPE DATA COMPONENT programs)

# find_package(shardfit)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/shardfit)
write_basic_package_version_file(shardfit-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(DIRECTORY include/shardfit TYPE INCLUDE COMPONENT dev)
install(EXPORT shardfit NAMESPACE shardfit:: FILE shardfit-targets.cmake
        DESTINATION ${package_folder} COMPONENT dev)
configure_file(launch/shardfit-config.cmake.in shardfit-config.cmake @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/shardfit-config.cmake
              ${PROJECT_BINARY_DIR}/shardfit-config-version.cmake
        DESTINATION ${package_folder} COMPONENT dev)

if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

# Debian packages. dpkg-shlibdeps reads the libraries that they depend on from the binaries.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The shardfit project" CACHE STRING "The packages' Maintainer field")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_NAME shardfit)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PROGRAMS_DESCRIPTION "The programs shardfit and shardfit-data, and their library.")
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SUGGESTS "bash-completion, python3-matplotlib")
set(CPACK_DEBIAN_DEV_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_DEV_DESCRIPTION "The library's headers and CMake package.")
set(CPACK_DEBIAN_DEV_PACKAGE_DEPENDS "shardfit (= ${PROJECT_VERSION})")
if(SHARDFIT_MPI)
  set(CPACK_DEBIAN_PROGRAMS_PACKAGE_DEPENDS openmpi-bin)
  string(APPEND CPACK_DEBIAN_DEV_PACKAGE_DEPENDS ", libopenmpi-dev")
endif()
include(CPack)

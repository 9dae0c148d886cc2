# The library, its headers, and the package that find_package(variates) reads.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/variates)
install(TARGETS variates EXPORT variates INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/ TYPE INCLUDE)
install(EXPORT variates NAMESPACE variates:: FILE variatesTargets.cmake DESTINATION ${package_folder})
write_basic_package_version_file(variatesConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/variatesConfig.cmake ${PROJECT_BINARY_DIR}/variatesConfigVersion.cmake
  DESTINATION ${package_folder})

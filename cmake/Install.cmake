# The component "core": the library and its headers, for find_package(noisewright).
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/noisewright)
write_basic_package_version_file(noisewrightConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(TARGETS noisewright EXPORT noisewright COMPONENT core)
install(DIRECTORY cpp/include/ TYPE INCLUDE COMPONENT core)
install(EXPORT noisewright NAMESPACE noisewright:: FILE noisewrightTargets.cmake
        DESTINATION ${package_folder} COMPONENT core)
install(FILES cmake/noisewrightConfig.cmake ${PROJECT_BINARY_DIR}/noisewrightConfigVersion.cmake
        DESTINATION ${package_folder} COMPONENT core)

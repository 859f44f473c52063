# libpolarfilter, and the files by which find_package(polarfilter) finds it.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(embedded "#include \"still.hpp\"\n\nstd::string_view embedded_model(std::string_view name) {\n")
foreach(name edges full large small)
  set(path ${PROJECT_SOURCE_DIR}/polarfilter/_engine/models/${name}.npz)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
  file(SIZE ${path} size)
  file(READ ${path} digits HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${digits}")
  string(APPEND embedded "  if (name == \"${name}\") return {\"${bytes}\", ${size}};\n")
endforeach()
file(CONFIGURE OUTPUT models.cpp CONTENT "@embedded@  return {};\n}\n" @ONLY)
list(TRANSFORM instruction_sets REPLACE "(.+)" "BUILD(\\1)\n" OUTPUT_VARIABLE builds)
list(JOIN builds "" builds)
file(CONFIGURE OUTPUT builds.def CONTENT "@builds@" @ONLY)

add_library(polarfilter SHARED api.cpp ${CMAKE_CURRENT_BINARY_DIR}/models.cpp)
add_library(polarfilter::polarfilter ALIAS polarfilter)
set_common_options(polarfilter)
target_compile_definitions(polarfilter PRIVATE POLARFILTER_EXPORTS)
target_include_directories(polarfilter PRIVATE ${CMAKE_CURRENT_BINARY_DIR}
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(polarfilter PROPERTIES VERSION 1.0.0 SOVERSION 1 PUBLIC_HEADER polarfilter.h)
if(CMAKE_SYSTEM_NAME STREQUAL Linux)
  # The standard library's templates would be exported too, and a host might then call their AVX builds.
  file(CONFIGURE OUTPUT exports.map CONTENT "{ global: polarfilter_*; local: *; };\n")
  target_link_options(polarfilter PRIVATE -Wl,--version-script=${CMAKE_CURRENT_BINARY_DIR}/exports.map)
endif()

# Of an inline function that several builds have, the linker keeps the first. So the plainest build comes first.
foreach(set IN LISTS instruction_sets)
  add_kernels(still_${set} ${set} npz.cpp still.cpp store.cpp)
  target_link_libraries(polarfilter PRIVATE still_${set} kernels_${set})
endforeach()

set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/polarfilter)
write_basic_package_version_file(polarfilterConfigVersion.cmake VERSION 1.0.0 COMPATIBILITY SameMajorVersion)
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME library)
install(TARGETS polarfilter EXPORT polarfilter)
install(EXPORT polarfilter FILE polarfilterConfig.cmake NAMESPACE polarfilter:: DESTINATION ${config_folder})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/polarfilterConfigVersion.cmake DESTINATION ${config_folder})

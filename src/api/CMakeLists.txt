# conestream_api is what the public library shares with the Python module.
conestream_module(api LINKS conestream_options TEST_LINKS conestream::conestream)
get_target_property(shared_sources conestream_api SOURCES)
list(FILTER shared_sources EXCLUDE REGEX "/(reconstructor|projector)\\.cpp$")
set_target_properties(conestream_api PROPERTIES SOURCES "${shared_sources}")

add_library(conestream_library SHARED reconstructor.cpp projector.cpp)
add_library(conestream::conestream ALIAS conestream_library)
target_link_libraries(conestream_library PRIVATE conestream_api)
target_include_directories(conestream_library INTERFACE "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>")
target_compile_features(conestream_library INTERFACE cxx_std_20)
set(exports "${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
target_link_options(conestream_library PRIVATE "LINKER:--version-script=${exports}" LINKER:--as-needed)
set_target_properties(conestream_library PROPERTIES
  OUTPUT_NAME conestream EXPORT_NAME conestream LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}"
  VERSION "${PROJECT_VERSION}" SOVERSION "${PROJECT_VERSION_MAJOR}" LINK_DEPENDS "${exports}")

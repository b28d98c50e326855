# Not a library: commands register themselves, and a linker would drop them from an archive.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(conestream ${sources})
target_link_libraries(conestream PRIVATE conestream_live conestream_viewer CLI11::CLI11)
conestream_precompile(conestream REUSE conestream_base)
# Optimising CLI11 takes long and gains nothing.
set_source_files_properties(arguments.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON
  COMPILE_OPTIONS -O0)
install(TARGETS conestream RUNTIME COMPONENT program)

find_package(hwy REQUIRED)
conestream_module(backproject LINKS conestream_geometry hwy::hwy)
if(TARGET conestream_gl)
  target_link_libraries(conestream_backproject PUBLIC conestream_gl)
endif()
# Highway compiles this file once for each instruction set by including it again.
set_source_files_properties(cpu/kernel.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -O2)

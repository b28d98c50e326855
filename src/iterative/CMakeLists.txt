conestream_module(iterative LINKS conestream_pipeline)
# Highway compiles this file once for each instruction set by including it again.
set_source_files_properties(cpu/kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -O2)

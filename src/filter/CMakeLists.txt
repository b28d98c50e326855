conestream_module(filter LINKS conestream_geometry PkgConfig::FFTW TEST_LINKS conestream_simulate)
# The pixel loops are written for the auto-vectoriser.
target_compile_options(conestream_filter PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O3> -fno-trapping-math)

conestream_module(simulate LINKS conestream_geometry)
target_link_libraries(conestream_simulate PRIVATE conestream_io PkgConfig::tomlplusplus)
# The projector's rows are written for the auto-vectoriser.
target_compile_options(conestream_simulate PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O3> -fno-trapping-math)

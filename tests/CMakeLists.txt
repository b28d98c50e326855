# Each module's tests are declared with the module, by conestream_module().
add_library(conestream_test_support STATIC support/main.cpp support/fixtures.cpp)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS "-O0;-g0;-fno-sanitize=all")
target_include_directories(conestream_test_support PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(conestream_test_support PUBLIC conestream_options Catch2::Catch2)
target_compile_definitions(conestream_test_support PUBLIC CATCH_CONFIG_FAST_COMPILE)
# Optimising assertions takes longer than running them.
target_compile_options(conestream_test_support INTERFACE -Og)

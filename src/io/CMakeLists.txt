find_package(TIFF 4.5 REQUIRED)
find_package(PNG REQUIRED)
find_package(ZLIB REQUIRED)
find_package(BZip2 REQUIRED)
pkg_check_modules(pugixml REQUIRED IMPORTED_TARGET GLOBAL pugixml)
pkg_check_modules(tomlplusplus REQUIRED IMPORTED_TARGET GLOBAL tomlplusplus)

conestream_module(io LINKS conestream_geometry)
target_link_libraries(conestream_io PRIVATE
  TIFF::TIFF PNG::PNG ZLIB::ZLIB BZip2::BZip2 PkgConfig::pugixml PkgConfig::tomlplusplus)

find_path(NIFTI_INCLUDE_DIR nifti2_io.h PATH_SUFFIXES nifti REQUIRED)
find_library(NIFTI_LIBRARY nifti2 REQUIRED)
target_include_directories(conestream_io SYSTEM PRIVATE "${NIFTI_INCLUDE_DIR}")
target_link_libraries(conestream_io PRIVATE "${NIFTI_LIBRARY}" ${CMAKE_DL_LIBS})

# HDF5 brings some thirty libraries with it, so it is loaded, by its soname, only when a file needs it.
pkg_search_module(hdf5 REQUIRED hdf5-serial hdf5)
list(GET hdf5_LINK_LIBRARIES 0 hdf5_link)
file(REAL_PATH "${hdf5_link}" hdf5_file)
string(REGEX MATCH "[^/]+\\.so(\\.[0-9]+)?" hdf5_soname "${hdf5_file}")
target_include_directories(conestream_io SYSTEM PRIVATE ${hdf5_INCLUDE_DIRS})
target_compile_definitions(conestream_io PRIVATE CONESTREAM_HDF5_SONAME="${hdf5_soname}")

if(BUILD_TESTING)
  # Only compiled here, to keep it in step; tests/fuzz/run links it with libFuzzer.
  add_library(fuzz_targets OBJECT "${PROJECT_SOURCE_DIR}/tests/fuzz/targets.cpp")
  target_link_libraries(fuzz_targets PRIVATE conestream_io)
  target_compile_options(fuzz_targets PRIVATE -O0)
endif()

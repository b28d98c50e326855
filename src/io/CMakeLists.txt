conestream_module(io LINKS conestream_geometry)
target_include_directories(conestream_io SYSTEM PRIVATE "${BLOSC_INCLUDE_DIR}" "${DCMTK_INCLUDE_DIR}" "${NIFTI_INCLUDE_DIR}")
target_link_libraries(conestream_io PRIVATE
  TIFF::TIFF PNG::PNG JPEG::JPEG ZLIB::ZLIB BZip2::BZip2 PkgConfig::pugixml PkgConfig::tomlplusplus PkgConfig::openjpeg
  nlohmann_json::nlohmann_json "${BLOSC_LIBRARY}" ${DCMTK_LIBRARIES} "${NIFTI_LIBRARY}" ${CMAKE_DL_LIBS})

# Each of these brings twenty or thirty libraries with it, so it is loaded, by its soname, only when a file needs it.
foreach(name HDF5 MATIO GSF)
  conestream_loaded_library(conestream_io ${name})
endforeach()

if(BUILD_TESTING)
  # Only compiled here, to keep it in step; tests/fuzz/run links it with libFuzzer.
  add_library(fuzz_targets OBJECT "${PROJECT_SOURCE_DIR}/tests/fuzz/targets.cpp")
  target_link_libraries(fuzz_targets PRIVATE conestream_io)
  target_compile_options(fuzz_targets PRIVATE -O0)
endif()

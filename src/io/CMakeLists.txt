find_package(TIFF 4.5 REQUIRED)
find_package(PNG REQUIRED)
find_package(ZLIB REQUIRED)
find_package(BZip2 REQUIRED)
pkg_check_modules(pugixml REQUIRED IMPORTED_TARGET GLOBAL pugixml)
pkg_check_modules(tomlplusplus REQUIRED IMPORTED_TARGET GLOBAL tomlplusplus)

conestream_module(io LINKS conestream_geometry)
target_link_libraries(conestream_io PRIVATE
  TIFF::TIFF PNG::PNG ZLIB::ZLIB BZip2::BZip2 PkgConfig::pugixml PkgConfig::tomlplusplus)

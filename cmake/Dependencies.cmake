# Finds every library that the build cannot do without, and names all that are missing or too old in one message.
# Nothing is downloaded. docs/install.md says how each oldest version was settled.
set(unmet "")

# conestream_need(TITLE PACKAGE OLDEST VERSION variables...)
# The library is there if all the variables are true. OLDEST is "" for any version, and VERSION if it is unknown.
macro(conestream_need title package oldest version)
  set(state "")
  if(NOT "${version}" STREQUAL "" AND "${version}" VERSION_LESS "${oldest}")
    set(state "found ${version}")
  endif()
  foreach(variable ${ARGN})
    if(NOT ${variable})
      set(state "not found")
    endif()
  endforeach()
  if(state)
    if(NOT "${oldest}" STREQUAL "")
      string(APPEND state ", need ${oldest} or later")
    endif()
    string(APPEND unmet "  ${title}: ${state} (${package})\n")
  endif()
endmacro()

# By its CMake package or module.
macro(conestream_need_package title package oldest name)
  find_package(${name} QUIET)
  set(version "${${name}_VERSION}")
  if(NOT version)
    set(version "${${name}_VERSION_STRING}")
  endif()
  conestream_need("${title}" ${package} "${oldest}" "${version}" ${name}_FOUND)
endmacro()

# By the first of the names that pkg-config knows, as the target PkgConfig::PREFIX.
macro(conestream_need_module title package oldest prefix)
  pkg_search_module(${prefix} QUIET IMPORTED_TARGET ${ARGN})
  conestream_need("${title}" ${package} "${oldest}" "${${prefix}_VERSION}" ${prefix}_FOUND)
endmacro()

# Sets `version` to the numbers that the header's matching macros hold.
function(conestream_header_version header macros)
  set(lines "")
  if(EXISTS "${header}")
    file(STRINGS "${header}" lines REGEX "^#define ${macros} ")
  endif()
  string(REGEX MATCHALL "[0-9]+" numbers "${lines}")
  list(JOIN numbers . version)
  set(version "${version}" PARENT_SCOPE)
endfunction()

if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  conestream_need(GCC g++ 11 "${CMAKE_CXX_COMPILER_VERSION}")
endif()
find_package(Threads REQUIRED)
find_package(PkgConfig QUIET)
conestream_need(pkg-config pkg-config "" "" PKG_CONFIG_FOUND)

conestream_need_package(fmt libfmt-dev 9.0 fmt)
conestream_need_package(GLM libglm-dev 0.9.9.8 glm)
conestream_need_package(Highway libhwy-dev 1.0 hwy)
conestream_need_package(CLI11 libcli11-dev 2.1 CLI11)
conestream_need_package(nlohmann/json nlohmann-json3-dev 3.9 nlohmann_json)
conestream_need_module(FFTW libfftw3-dev 3.3 FFTW fftw3f)

conestream_need_package(libtiff libtiff-dev 4.5 TIFF)
conestream_need_package(libpng libpng-dev 1.6 PNG)
conestream_need_package(libjpeg libjpeg-dev "" JPEG)
conestream_need_package(zlib zlib1g-dev "" ZLIB)
conestream_need_package(bzip2 libbz2-dev "" BZip2)
conestream_need_module(OpenJPEG libopenjp2-7-dev 2.4 openjpeg libopenjp2)
conestream_need_module(pugixml libpugixml-dev 1.11 pugixml pugixml)
conestream_need_module(toml++ libtomlplusplus-dev 3.3 tomlplusplus tomlplusplus)
conestream_need_module(HDF5 libhdf5-dev 1.10.5 HDF5 hdf5-serial hdf5)
conestream_need_module(matio libmatio-dev 1.5.19 MATIO matio)
conestream_need_module(libgsf libgsf-1-dev 1.14 GSF libgsf-1)

# DCMTK's own CMake package insists on its programs too.
find_path(DCMTK_INCLUDE_DIR dcmtk/config/osconfig.h)
set(DCMTK_LIBRARIES "")
foreach(part dcmjpeg dcmjpls dcmdata oflog ofstd)
  find_library(DCMTK_${part}_LIBRARY ${part})
  list(APPEND DCMTK_LIBRARIES "${DCMTK_${part}_LIBRARY}")
  list(APPEND dcmtk_parts DCMTK_${part}_LIBRARY)
endforeach()
conestream_header_version("${DCMTK_INCLUDE_DIR}/dcmtk/config/osconfig.h" PACKAGE_VERSION)
conestream_need(DCMTK libdcmtk-dev 3.6.5 "${version}" DCMTK_INCLUDE_DIR ${dcmtk_parts})

# Older packages of Blosc have no file for pkg-config.
find_path(BLOSC_INCLUDE_DIR blosc.h)
find_library(BLOSC_LIBRARY blosc)
conestream_header_version("${BLOSC_INCLUDE_DIR}/blosc.h" "BLOSC_VERSION_(MAJOR|MINOR|RELEASE)")
conestream_need(Blosc libblosc-dev 1.20 "${version}" BLOSC_INCLUDE_DIR BLOSC_LIBRARY)

find_path(NIFTI_INCLUDE_DIR nifti2_io.h PATH_SUFFIXES nifti)
find_library(NIFTI_LIBRARY nifti2)
conestream_need(nifti_clib libnifti2-dev "" "" NIFTI_INCLUDE_DIR NIFTI_LIBRARY)

conestream_need_module(libzmq libzmq3-dev 4.3 zmq libzmq)
find_path(CPPZMQ_INCLUDE_DIR zmq.hpp)
conestream_header_version("${CPPZMQ_INCLUDE_DIR}/zmq.hpp" "CPPZMQ_VERSION_(MAJOR|MINOR|PATCH)")
conestream_need(cppzmq cppzmq-dev 4.7.1 "${version}" CPPZMQ_INCLUDE_DIR)

find_library(CONESTREAM_GLEW NAMES libGLEW.a GLEW)
find_path(CONESTREAM_EGL_HEADERS EGL/egl.h)
find_path(CONESTREAM_STB_HEADERS stb/stb_easy_font.h)
conestream_need(GLEW libglew-dev "" "" CONESTREAM_GLEW)
conestream_need(EGL libegl-dev "" "" CONESTREAM_EGL_HEADERS)
conestream_need(stb libstb-dev "" "" CONESTREAM_STB_HEADERS)
conestream_need_module(GLFW libglfw3-dev 3.3 GLFW glfw3)
conestream_need_module("Dear ImGui" libimgui-dev 1.86 IMGUI imgui)

if(BUILD_TESTING)
  conestream_need_package("Catch2, for the tests" catch2 2.13 Catch2)
endif()

if(unmet)
  message(FATAL_ERROR "These are missing or too old. Debian's and Ubuntu's packages are in brackets.\n${unmet}"
    "Install them, or build them and name their prefix in CMAKE_PREFIX_PATH. "
    "Then delete ${PROJECT_BINARY_DIR}/CMakeCache.txt and try again.")
endif()

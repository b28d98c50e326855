cmake_minimum_required(VERSION 3.22)
project(conestream VERSION 0.1.0 DESCRIPTION "Streaming cone-beam CT reconstruction" LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
option(BUILD_TESTING "Build the tests" ON)
option(CONESTREAM_WERROR "Treat compiler warnings as errors" OFF)
set(CONESTREAM_SANITIZE "" CACHE STRING "Sanitizers, as -fsanitize takes them")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

if(SKBUILD)
  # pip puts what is installed here on the PATH.
  set(CMAKE_INSTALL_BINDIR "${SKBUILD_SCRIPTS_DIR}")
endif()
include(GNUInstallDirs)
include(cmake/Dependencies.cmake)
include(cmake/Modules.cmake)

if(BUILD_TESTING)
  enable_testing()
  include(Catch)
  add_subdirectory(tests)
endif()

# Lowest layer first: a module includes only those before it.
foreach(module base geometry gl io simulate filter calibrate backends recon outofcore options api live viewer cli python)
  add_subdirectory(src/${module})
endforeach()

if(BUILD_TESTING)
  # tests/python runs the example; tests/packaging builds it as its own project.
  add_executable(embed_example examples/embed/embed.cpp)
  target_link_libraries(embed_example PRIVATE conestream_flags conestream::conestream)
endif()
include(cmake/Install.cmake)

add_library(conestream_flags INTERFACE)
target_include_directories(conestream_flags INTERFACE "${PROJECT_SOURCE_DIR}/src" "${PROJECT_SOURCE_DIR}/include")
target_compile_options(conestream_flags INTERFACE
  -Wall -Wextra -Wshadow -Wno-missing-field-initializers -fno-math-errno
  $<$<BOOL:${CONESTREAM_WERROR}>:-Werror>)
if(CONESTREAM_SANITIZE)
  target_compile_options(conestream_flags INTERFACE
    -fsanitize=${CONESTREAM_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  target_link_options(conestream_flags INTERFACE -fsanitize=${CONESTREAM_SANITIZE})
endif()

# What a C++ test exits with if it skipped something and failed nothing.
set(CONESTREAM_SKIP_STATUS 77)

# conestream_precompile(TARGET HEADERS files... | REUSE target)
# Library headers are a third of a unity build's time. Other builds go without, and so show a missing include.
set(CMAKE_PCH_WARN_INVALID OFF)
function(conestream_precompile target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "REUSE" "HEADERS")
  if(NOT CMAKE_UNITY_BUILD OR CMAKE_DISABLE_PRECOMPILE_HEADERS OR NOT CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    return()
  endif()
  # Programs too, as the header is compiled once for them and for libraries.
  target_compile_options(${target} PRIVATE -fPIC)
  if(arg_REUSE)
    target_precompile_headers(${target} REUSE_FROM ${arg_REUSE})
  else()
    target_precompile_headers(${target} PRIVATE ${arg_HEADERS} <algorithm> <chrono> <cmath> <condition_variable>
      <filesystem> <fmt/core.h> <fstream> <functional> <glm/glm.hpp> <map> <numeric> <span> <thread>)
  endif()
endfunction()

# conestream_module(NAME [LINKS libraries...] [TEST_LINKS libraries...])
# Builds the calling folder as conestream_NAME, and tests/NAME as NAME_tests.
function(conestream_module name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "LINKS;TEST_LINKS")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  add_library(conestream_${name} STATIC ${sources})
  target_link_libraries(conestream_${name} PUBLIC conestream_flags ${arg_LINKS})
  if(name STREQUAL "base")
    conestream_precompile(conestream_base)
  else()
    conestream_precompile(conestream_${name} REUSE conestream_base)
  endif()

  file(GLOB_RECURSE tests CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/tests/${name}/*.cpp")
  if(BUILD_TESTING AND tests)
    add_executable(${name}_tests ${tests})
    target_link_libraries(${name}_tests PRIVATE conestream_${name} conestream_test_support ${arg_TEST_LINKS})
    conestream_precompile(${name}_tests REUSE conestream_test_support)
    if(NOT name STREQUAL "gl")
      catch_discover_tests(${name}_tests TEST_SPEC "~[gl]~[opencl]~[.]" TEST_PREFIX "${name}: "
        PROPERTIES SKIP_RETURN_CODE ${CONESTREAM_SKIP_STATUS})
    endif()
    foreach(file IN LISTS tests)
      file(STRINGS "${file}" needs_context REGEX "\\[gl\\]")
      if(needs_context)
        catch_discover_tests(${name}_tests TEST_SPEC "[gl]~[.]" TEST_PREFIX "${name}: "
          PROPERTIES SKIP_RETURN_CODE ${CONESTREAM_SKIP_STATUS} LABELS gl)
        break()
      endif()
    endforeach()
    if(name STREQUAL "backends")
      # The drivers' compilers keep what they allocate.
      catch_discover_tests(${name}_tests TEST_SPEC "[opencl]" TEST_PREFIX "${name}: "
        PROPERTIES SKIP_RETURN_CODE ${CONESTREAM_SKIP_STATUS} LABELS opencl ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)
    endif()
  endif()
endfunction()

# Highway compiles FILE once for each instruction set by including it again.
function(conestream_simd_source file)
  set(level -O2)
  if(CONESTREAM_SANITIZE)
    set(level -O1)
  endif()
  set_source_files_properties(${file} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON
    COMPILE_OPTIONS ${level})
endfunction()

# Compiles the shaders, kernels and phantoms into TARGET, so that the installed program needs no other file.
function(conestream_embed target)
  file(GLOB files CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}"
    "${PROJECT_SOURCE_DIR}/shaders/*" "${PROJECT_SOURCE_DIR}/assets/phantoms/*"
    "${PROJECT_SOURCE_DIR}/src/backends/compute/kernel_arguments.h")
  set(entries "")
  foreach(file IN LISTS files)
    file(READ "${PROJECT_SOURCE_DIR}/${file}" text)
    string(APPEND entries "{\"${file}\", R\"embedded(${text})embedded\"},\n")
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/${file}")
  endforeach()
  file(CONFIGURE OUTPUT embedded_files.inc CONTENT "@entries@" @ONLY)
  target_include_directories(${target} PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
endfunction()

# TARGET gets the headers of the library that pkg-config found as NAME, and CONESTREAM_NAME_SONAME to open it by.
# The wheel's build reads the sonames from loaded_libraries.txt, as auditwheel sees only what is linked.
file(WRITE "${PROJECT_BINARY_DIR}/loaded_libraries.txt" "")
function(conestream_loaded_library target name)
  list(GET ${name}_LINK_LIBRARIES 0 link)
  file(REAL_PATH "${link}" file)
  string(REGEX MATCH "[^/]+\\.so(\\.[0-9]+)?" soname "${file}")
  target_include_directories(${target} SYSTEM PRIVATE ${${name}_INCLUDE_DIRS})
  target_compile_definitions(${target} PRIVATE CONESTREAM_${name}_SONAME="${soname}")
  file(APPEND "${PROJECT_BINARY_DIR}/loaded_libraries.txt" "${soname} ${file}\n")
endfunction()

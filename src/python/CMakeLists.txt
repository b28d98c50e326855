# Built by pip, and in any build whose -DPython_EXECUTABLE has nanobind: then into python/conestream there.
if(NOT Python_EXECUTABLE OR CONESTREAM_SANITIZE)
  return()
endif()
find_package(Python 3.10 COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_folder OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(NOT Python_FOUND OR NOT nanobind_folder)
  set(problem "The Python module needs nanobind and Python's headers (python3-dev)")
  if(SKBUILD)
    message(FATAL_ERROR "${problem}.")
  endif()
  message(STATUS "${problem}, so it is left out")
  return()
endif()
find_package(nanobind CONFIG REQUIRED PATHS "${nanobind_folder}" NO_DEFAULT_PATH)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
if(SKBUILD_SABI_VERSION)
  # ./run wheel: one module for every Python, with the part that depends on the version left to nanobind-backend.
  set(stable_abi BACKEND_MODULE nanobind_backend)
endif()
nanobind_add_module(conestream_python NB_SUPPRESS_WARNINGS NOMINSIZE PROTECT_STACK ${stable_abi} ${sources})
target_link_libraries(conestream_python PRIVATE conestream_api)
# Other modules in the process may hold their own GLEW, or another version of a template.
target_link_options(conestream_python PRIVATE LINKER:--exclude-libs,ALL LINKER:--as-needed)
set(package "${PROJECT_BINARY_DIR}/python/conestream")
set_target_properties(conestream_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY "${package}")

# nanobind's own sources are not ours to lint.
get_property(targets DIRECTORY PROPERTY BUILDSYSTEM_TARGETS)
list(FILTER targets INCLUDE REGEX "^nanobind")
set_property(TARGET ${targets} PROPERTY EXPORT_COMPILE_COMMANDS OFF)

if(SKBUILD)
  install(TARGETS conestream_python LIBRARY DESTINATION conestream COMPONENT python)
else()
  file(MAKE_DIRECTORY "${package}")
  file(GLOB files CONFIGURE_DEPENDS LIST_DIRECTORIES false "${PROJECT_SOURCE_DIR}/python/conestream/*")
  foreach(file IN LISTS files)
    cmake_path(GET file FILENAME name)
    file(CREATE_LINK "${file}" "${package}/${name}" SYMBOLIC COPY_ON_ERROR)
  endforeach()
endif()

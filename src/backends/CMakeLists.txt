conestream_module(backends LINKS conestream_filter conestream_gl hwy::hwy TEST_LINKS conestream_simulate)
conestream_simd_source(cpu/kernel.cpp)
conestream_simd_source(cpu/solver_kernels.cpp)
conestream_simd_source(cpu/direct_kernels.cpp)

# OpenCL and CUDA need only their headers here. Their libraries are opened when a run asks for them.
find_path(CONESTREAM_OPENCL_HEADERS CL/cl.h)
find_path(CONESTREAM_VKFFT_HEADERS vkFFT.h PATH_SUFFIXES vkFFT VkFFT)
if(CONESTREAM_OPENCL_HEADERS AND CONESTREAM_VKFFT_HEADERS)
  target_include_directories(conestream_backends SYSTEM PRIVATE "${CONESTREAM_OPENCL_HEADERS}" "${CONESTREAM_VKFFT_HEADERS}")
  set(opencl 1)
else()
  message(WARNING "The opencl backend is left out: it needs the OpenCL headers and VkFFT.")
  set(opencl 0)
endif()
# VkFFT only writes kernels' text on the host, and takes minutes to optimise.
set_source_files_properties(compute/opencl_fft.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON
  COMPILE_OPTIONS "-O0;-fno-sanitize=all")

find_package(CUDAToolkit 12 QUIET)
if(CUDAToolkit_FOUND)
  find_path(CONESTREAM_NVRTC_HEADERS nvrtc.h HINTS ${CUDAToolkit_INCLUDE_DIRS})
  find_path(CONESTREAM_CUFFT_HEADERS cufft.h HINTS ${CUDAToolkit_INCLUDE_DIRS})
endif()
if(CUDAToolkit_FOUND AND CONESTREAM_NVRTC_HEADERS AND CONESTREAM_CUFFT_HEADERS)
  target_include_directories(conestream_backends SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS}
    "${CONESTREAM_NVRTC_HEADERS}" "${CONESTREAM_CUFFT_HEADERS}")
  set(cuda 1)
else()
  set(cuda 0)
endif()
file(CONFIGURE OUTPUT compute_config.hpp CONTENT
  "#define CONESTREAM_OPENCL @opencl@\n#define CONESTREAM_CUDA @cuda@\n#define CONESTREAM_CUDA_LIBRARIES \"@CUDAToolkit_LIBRARY_DIR@\"\n")
target_include_directories(conestream_backends PUBLIC "${CMAKE_CURRENT_BINARY_DIR}")

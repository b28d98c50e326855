# GLEW's static library and loader.cpp leave no GL library to be found when the program starts.
conestream_module(gl LINKS conestream_base "${CONESTREAM_GLEW}" ${CMAKE_DL_LIBS})
target_compile_definitions(conestream_gl PUBLIC GLEW_STATIC GLEW_NO_GLU EGL_NO_X11)
# Debian's archive can go into a shared library only if its symbols stay local.
target_link_options(conestream_gl INTERFACE LINKER:--exclude-libs,libGLEW.a)

conestream_module(live LINKS conestream_options PkgConfig::zmq)
target_include_directories(conestream_live SYSTEM PRIVATE "${CPPZMQ_INCLUDE_DIR}")

conestream_module(base LINKS fmt::fmt Threads::Threads)
conestream_embed(conestream_base)
target_compile_definitions(conestream_base PRIVATE CONESTREAM_VERSION="${PROJECT_VERSION}")

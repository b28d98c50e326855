conestream_module(base LINKS fmt::fmt Threads::Threads)
conestream_embed(conestream_base)
# Public, or GCC would refuse the other modules the header that is precompiled here.
target_compile_definitions(conestream_base PUBLIC CONESTREAM_VERSION="${PROJECT_VERSION}")

conestream_module(geometry LINKS conestream_base glm::glm)

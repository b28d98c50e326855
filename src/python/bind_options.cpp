#include "options/projection_input.hpp"
#include "python/binding.hpp"

namespace conestream::python {

void bind_options(nb::module_& module) {
  module.def("option_rows", [] {
    nb::list rows;
    for (const OptionSpec& option :
         join_options({plan_options(), method_option(), iterative_options(), stream_options(),
                       without(projection_input_options(), {"attenuation", "scatter"})}))
      rows.append(nb::make_tuple(option.name, option.value, option.help, option.group));
    return rows;
  });
}

}  // namespace conestream::python

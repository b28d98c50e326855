#include "python/binding.hpp"

namespace conestream::python {
namespace {

// Every message leaves the core through here, and is worded for callers who give keywords.
nb::object in_keywords(const std::string& text) {
  return nb::module_::import_("conestream._keywords").attr("in_keywords")(decoded(text));
}

void set_error(PyObject* type, const std::string& text) {
  try {
    PyErr_SetObject(type, in_keywords(text).ptr());
  } catch (nb::python_error& interruption) {
    interruption.restore();
  }
}

}  // namespace

void bind_messages(nb::module_& module) {
  static PyObject* const error = PyErr_NewExceptionWithDoc(
      "conestream.Error", "A failure that is not the input's fault: a driver error, a full disk.",
      PyExc_RuntimeError, nullptr);
  static PyObject* const input_error = PyErr_NewExceptionWithDoc(
      "conestream.InputError", "Bad usage or a bad file. The message names the cause and the remedy.",
      nb::make_tuple(nb::handle(error), nb::handle(PyExc_ValueError)).ptr(), nullptr);
  module.attr("Error") = nb::handle(error);
  module.attr("InputError") = nb::handle(input_error);
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const OutOfMemory& cause) {
      set_error(PyExc_MemoryError, cause.what());
    } catch (const InputError& cause) {
      set_error(input_error, cause.what());
    } catch (const Error& cause) {
      set_error(error, cause.what());
    }
  });
  const auto entries = [](const SharedLog& shared, std::size_t first) {
    const std::vector<Log::Entry> all = shared.log->entries();
    nb::list listed;
    for (std::size_t index = first; index < all.size(); ++index)
      listed.append(nb::make_tuple(all[index].level == Log::Level::warning, in_keywords(all[index].text)));
    return listed;
  };
  nb::class_<SharedLog>(module, "Log").def(nb::init<>()).def("entries", entries, nb::arg("first") = 0);
}

}  // namespace conestream::python

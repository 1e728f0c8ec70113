#include "python/bindings.hpp"
#include "python/source.hpp"
#include "shardfit/front_end.hpp"

namespace shardfit::python {
namespace {

/// Raises a MemoryError that is also of another type, by its name in the package.
void raise_memory_error(const char* type, const std::string& text) {
  PyErr_SetObject(nb::module_::import_("shardfit._errors").attr(type).ptr(), to_python(text).ptr());
}

void translate_error(const std::exception_ptr& thrown, void* /*unused*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const TooLargeError& error) {
    raise_memory_error("TooLargeError", spelt(error.message()));
  } catch (const OutOfMemoryError& error) {
    raise_memory_error("OutOfMemoryError", error.what());
  } catch (const std::bad_alloc& error) {
    raise_memory_error("OutOfMemoryError", "out of memory: " + describe_memory_shortage(error));
  } catch (const InputError& error) {
    PyErr_SetObject(PyExc_ValueError, to_python(spelt(error.message())).ptr());
  } catch (const RunError& error) {
    PyErr_SetObject(PyExc_RuntimeError, to_python(error.what()).ptr());
  }
}

void bind_sources(nb::module_& module) {
  nb::class_<Source>(module, "Source")
      .def_static("matrix", Source::matrix, nb::arg("values"), nb::arg("indices").none(),
                  nb::arg("starts").none(), nb::arg("columns"), nb::arg("target") = nb::none(),
                  nb::arg("weights") = nb::none(), nb::arg("offsets") = nb::none(),
                  nb::arg("folds") = nb::none())
      .def_static("table", Source::table)
      .def_static("files", Source::files);
}

void bind_all(nb::module_& module) {
  // An interpreter that ends while a fit's thread or a traceback holds a model leaks nothing of
  // note.
  nb::set_leak_warnings(false);
  nb::module_::import_("shardfit._errors");  // Later there may be no memory for that.
  nb::register_exception_translator(translate_error);
  module.attr("version") = to_python(version());
  module.def("available_cores", available_cores);
  module.def("suitable_threads", suitable_threads);
  bind_requests(module);
  bind_sources(module);
  bind_models(module);
  bind_training(module);
}

}  // namespace
}  // namespace shardfit::python

// NOLINTNEXTLINE(performance-unnecessary-value-param): the macro declares it.
NB_MODULE(_core, module) { shardfit::python::bind_all(module); }

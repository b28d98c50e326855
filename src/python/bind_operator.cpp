#include "api/linear_operator.hpp"
#include "python/binding.hpp"
#include "recon/fdk_adjoint.hpp"
#include "recon/reconstruction.hpp"

namespace conestream::python {
namespace {

template <class Value>
using Packed = nb::ndarray<Value, nb::c_contig, nb::device::cpu>;

template <class Value>
std::span<Value> values_of(const Packed<Value>& array) {
  return {array.data(), array.size()};
}

/// FDK as a linear map.
struct FdkOperator {
  std::shared_ptr<Log> log;
  Plan plan;
};

void bind_projection(nb::module_& module) {
  using api::LinearOperator;
  const auto construct = [](LinearOperator* place, const Setup& setup, const SharedLog& shared) {
    new (place) LinearOperator(setup.scan, setup.first_pixel_mm, shared.log);
  };
  const auto layout = [](const LinearOperator& linear) {
    const VolumeLayout found = api::layout_of(linear.grid());
    return nb::make_tuple(linear.all_views().size(), found.size, found.spacing_mm, found.origin_mm);
  };
  const auto bound = [](auto apply) {
    return [apply](LinearOperator& linear, const Packed<const float>& from, const Packed<float>& to,
                   const std::vector<int>& views) {
      interruptibly([&] { (linear.*apply)(values_of(from), values_of(to), views); });
    };
  };
  nb::class_<LinearOperator>(module, "LinearOperator")
      .def("__init__", construct, WithoutGil())
      .def("layout", layout)
      .def("forward", bound(&LinearOperator::forward), nb::arg(), nb::arg().noconvert(), nb::arg())
      .def("adjoint", bound(&LinearOperator::adjoint), nb::arg(), nb::arg().noconvert(), nb::arg());
}

void bind_fdk(nb::module_& module) {
  const auto construct = [](FdkOperator* place, const Setup& setup, const SharedLog& shared) {
    new (place) FdkOperator{shared.log,
                            api::plan_operator(setup.scan, setup.first_pixel_mm, Method::fdk, *shared.log)};
  };
  const auto forward = [](const FdkOperator& fdk, const Images& views, const Packed<float>& voxels) {
    ArrayStack stack = views.stack();
    CONESTREAM_CHECK(voxels.size() == fdk.plan.grid.voxel_count() &&
                     stack.info().frames == fdk.plan.views() && stack.info().size == fdk.plan.stored_size);
    interruptibly([&] {
      ArraySink sink(fdk.plan.grid, values_of(voxels), true);
      Reconstruction(fdk.plan, *fdk.log)
          .run(stack, sink, [](double /*done*/, int /*total*/, bool /*in_slabs*/) {});
    });
  };
  const auto adjoint = [](const FdkOperator& fdk, const Packed<const float>& voxels,
                          const Packed<float>& pixels) {
    interruptibly([&] { apply_fdk_adjoint(fdk.plan, values_of(voxels), values_of(pixels)); });
  };
  nb::class_<FdkOperator>(module, "FdkOperator")
      .def("__init__", construct, WithoutGil())
      .def("forward", forward, nb::arg(), nb::arg().noconvert())
      .def("adjoint", adjoint, nb::arg(), nb::arg().noconvert());
}

}  // namespace

void bind_operators(nb::module_& module) {
  bind_projection(module);
  bind_fdk(module);
}

}  // namespace conestream::python

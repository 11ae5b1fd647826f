#include "bindings.hpp"
#include "reapprox/sampling/sampler.hpp"

namespace reapprox::python {

void bind_sampling(py::module_& module) {
  py::enum_<Order>(module, "Order")
      .value("independent", Order::independent)
      .value("shuffled", Order::shuffled)
      .value("cyclic", Order::cyclic);

  py::class_<Sampling>(module, "Sampling")
      .def(py::init<Index, Order, std::uint64_t>())
      .def("draw", [](const Sampling& sampling, Index size, Index steps) {
        return filled<std::int32_t>({steps, sampling.tau}, [&](std::int32_t* out) {
          Sampler(size, sampling).draw(steps, out);
        });
      });
}

}  // namespace reapprox::python

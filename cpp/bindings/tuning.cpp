#include <string_view>

#include "engine.hpp"

namespace reapprox::python {
namespace {

/// Null, which selects the portable code, unless the routine takes 32-bit integers.
template <class Pointer>
void load(const char* module, const char* name, Pointer& pointer) {
  const auto capsule = py::module_::import(module).attr("__pyx_capi__")[name].cast<py::capsule>();
  if (std::string_view(capsule.name()).find(" int *") == std::string_view::npos) return;
  pointer = reinterpret_cast<Pointer>(capsule.get_pointer());
}

Blas routines;

}  // namespace

const Blas& blas() { return routines; }

void bind_tuning(py::module_& module) {
  load("scipy.linalg.cython_blas", "dsyrk", routines.dsyrk);
  load("scipy.linalg.cython_blas", "ssyrk", routines.ssyrk);
  load("scipy.linalg.cython_blas", "dgemm", routines.dgemm);
  load("scipy.linalg.cython_blas", "sgemm", routines.sgemm);
  load("scipy.linalg.cython_lapack", "dpotrf", routines.dpotrf);
  routines.poll = [] {
    const Acquired acquired;
    if (or_stop([] { return PyErr_CheckSignals(); }) != 0) throw py::error_already_set();
  };
  module.attr("has_blas") = routines.dsyrk != nullptr && routines.dpotrf != nullptr;

  using ws::Tuning;
  py::class_<Tuning>(module, "Tuning")
      .def(py::init())
      .def("copy", [](const Tuning& tuning) { return tuning; })
      .def_readwrite("pass_work", &Tuning::pass_work)
      .def_readwrite("step_work", &Tuning::step_work)
      .def_readwrite("parallel_work", &Tuning::parallel_work)
      .def_readwrite("long_parallel_work", &Tuning::long_parallel_work)
      .def_readwrite("long_column", &Tuning::long_column)
      .def_readwrite("gram_thread_share", &Tuning::gram_thread_share)
      .def_readwrite("slice", &Tuning::slice)
      .def_readwrite("dense_entry", &Tuning::dense_entry)
      .def_readwrite("blas_product", &Tuning::blas_product)
      .def_readwrite("packed_entry", &Tuning::packed_entry)
      .def_readwrite("transposed_entry", &Tuning::transposed_entry)
      .def_readwrite("cached_pair", &Tuning::cached_pair)
      .def_readwrite("uncached_pair", &Tuning::uncached_pair)
      .def_readwrite("cached_order", &Tuning::cached_order)
      .def_readwrite("panel_copy", &Tuning::panel_copy)
      .def_readwrite("panel_product", &Tuning::panel_product)
      .def_readwrite("panel_visit", &Tuning::panel_visit)
      .def_readwrite("gram_entry", &Tuning::gram_entry)
      .def_readwrite("few_vectors", &Tuning::few_vectors)
      .def_readwrite("round_trip_work", &Tuning::round_trip_work)
      .def_readwrite("single_precision_share", &Tuning::single_precision_share)
      .def_readwrite("coordinate_step", &Tuning::coordinate_step)
      .def_readwrite("sparse_step_entry", &Tuning::sparse_step_entry)
      .def_readwrite("dense_step_entry", &Tuning::dense_step_entry)
      .def_readwrite("most_packed_work", &Tuning::most_packed_work)
      .def_readwrite("least_packed_column", &Tuning::least_packed_column)
      .def_readwrite("cached_rows", &Tuning::cached_rows)
      .def_readwrite("slowest_rows", &Tuning::slowest_rows)
      .def_readwrite("gram_step_entry", &Tuning::gram_step_entry)
      .def_readwrite("uncached_gram_step_entry", &Tuning::uncached_gram_step_entry)
      .def_readwrite("factor_product", &Tuning::factor_product)
      .def_readwrite("triangular_entry", &Tuning::triangular_entry)
      .def_readwrite("refresh_entry", &Tuning::refresh_entry)
      .def_readwrite("least_exact_steps", &Tuning::least_exact_steps)
      .def_readwrite("exact_steps_share", &Tuning::exact_steps_share)
      .def_readwrite("group_newton_steps", &Tuning::group_newton_steps)
      .def_readwrite("inexact_charge", &Tuning::inexact_charge)
      .def_readwrite("first_epochs_a_digit", &Tuning::first_epochs_a_digit)
      .def_readwrite("caution", &Tuning::caution)
      .def_readwrite("first_most_epochs", &Tuning::first_most_epochs)
      .def_readwrite("gram_extra_digits", &Tuning::gram_extra_digits)
      .def_readwrite("exact_extra_digits", &Tuning::exact_extra_digits)
      .def_readwrite("largest_gram", &Tuning::largest_gram)
      .def_readwrite("largest_sent_gram", &Tuning::largest_sent_gram)
      .def_readwrite("costly_gram", &Tuning::costly_gram)
      .def_readwrite("cheap_gram", &Tuning::cheap_gram)
      .def_readwrite("quadratic_uses", &Tuning::quadratic_uses)
      .def_readwrite("path_uses", &Tuning::path_uses)
      .def_readwrite("stale_progress", &Tuning::stale_progress)
      .def_readwrite("stale_drift", &Tuning::stale_drift)
      .def_readwrite("kept_surplus", &Tuning::kept_surplus)
      .def_readwrite("path_surplus", &Tuning::path_surplus)
      .def_readwrite("rough_products", &Tuning::rough_products)
      .def_readwrite("rough_rows", &Tuning::rough_rows)
      .def_readwrite("rough_density", &Tuning::rough_density)
      .def_readwrite("rough_rounds", &Tuning::rough_rounds)
      .def_readwrite("least_room", &Tuning::least_room)
      .def_readwrite("first_share", &Tuning::first_share)
      .def_readwrite("growth", &Tuning::growth)
      .def_readwrite("spare_share", &Tuning::spare_share)
      .def_readwrite("path_spare_share", &Tuning::path_spare_share)
      .def_readwrite("least_spare", &Tuning::least_spare)
      .def_readwrite("few_columns", &Tuning::few_columns)
      .def_readwrite("whole_share", &Tuning::whole_share)
      .def_readwrite("few_whole_share", &Tuning::few_whole_share)
      .def_readwrite("focus", &Tuning::focus)
      .def_readwrite("focus_epochs", &Tuning::focus_epochs)
      .def_readwrite("focus_cost", &Tuning::focus_cost)
      .def_readwrite("while_shrinking", &Tuning::while_shrinking)
      .def_readwrite("while_growing", &Tuning::while_growing)
      .def_readwrite("while_settling", &Tuning::while_settling)
      .def_readwrite("of_a_newton_model", &Tuning::of_a_newton_model)
      .def_readwrite("of_a_quadratic", &Tuning::of_a_quadratic)
      .def_readwrite("of_a_small_quadratic", &Tuning::of_a_small_quadratic)
      .def_readwrite("of_a_forecast", &Tuning::of_a_forecast)
      .def_readwrite("settled_share", &Tuning::settled_share)
      .def_readwrite("last_margin", &Tuning::last_margin)
      .def_readwrite("least_floor", &Tuning::least_floor)
      .def_readwrite("raised_floor", &Tuning::raised_floor)
      .def_readwrite("slope_floor", &Tuning::slope_floor)
      .def_readwrite("floor_ratio", &Tuning::floor_ratio)
      .def_readwrite("near_fall", &Tuning::near_fall)
      .def_readwrite("rounds_before_leaps", &Tuning::rounds_before_leaps)
      .def_readwrite("leaps_a_round", &Tuning::leaps_a_round)
      .def_readwrite("leap_slack", &Tuning::leap_slack)
      .def_readwrite("lbfgs_digits", &Tuning::lbfgs_digits)
      .def_readwrite("first_steps_a_digit", &Tuning::first_steps_a_digit)
      .def_readwrite("lbfgs_rounds", &Tuning::lbfgs_rounds)
      .def_readwrite("lbfgs_charge", &Tuning::lbfgs_charge)
      .def_readwrite("lbfgs_patience", &Tuning::lbfgs_patience)
      .def_readwrite("lbfgs_trial", &Tuning::lbfgs_trial)
      .def_readwrite("least_lbfgs_steps", &Tuning::least_lbfgs_steps)
      .def_readwrite("epochs_a_step", &Tuning::epochs_a_step)
      .def_readwrite("steps_a_round", &Tuning::steps_a_round)
      .def_readwrite("lbfgs_margin", &Tuning::lbfgs_margin)
      .def_readwrite("unheld_caution", &Tuning::unheld_caution)
      .def_readwrite("weak_l2", &Tuning::weak_l2)
      .def_readwrite("slope_left", &Tuning::slope_left)
      .def_readwrite("paid_slope_left", &Tuning::paid_slope_left)
      .def_readwrite("quadratic_slope", &Tuning::quadratic_slope)
      .def_readwrite("least_memory", &Tuning::least_memory)
      .def_readwrite("most_memory", &Tuning::most_memory)
      .def_readwrite("memory_work", &Tuning::memory_work)
      .def_readwrite("first_refresh", &Tuning::first_refresh)
      .def_readwrite("first_sparse_refresh", &Tuning::first_sparse_refresh)
      .def_readwrite("longest_refresh", &Tuning::longest_refresh)
      .def_readwrite("class_share", &Tuning::class_share)
      .def_readwrite("near_strength", &Tuning::near_strength)
      .def_readwrite("furthest_forecast", &Tuning::furthest_forecast)
      .def_readwrite("path_margin", &Tuning::path_margin)
      .def_readwrite("path_progress", &Tuning::path_progress)
      .def_readwrite("path_idle_rounds", &Tuning::path_idle_rounds)
      .def_readwrite("path_slice", &Tuning::path_slice)
      .def_readwrite("forecast_uses", &Tuning::forecast_uses)
      .def_readwrite("forecast_drift", &Tuning::forecast_drift)
      .def_readwrite("forecast_memory", &Tuning::forecast_memory)
      .def_readwrite("round_work", &Tuning::round_work)
      .def_readwrite("round_row", &Tuning::round_row)
      .def_readwrite("restart_factor", &Tuning::restart_factor)
      .def_readwrite("proved_period", &Tuning::proved_period);

  py::class_<Shared<ws::Resources>>(module, "Resources")
      .def(py::init([](const Tuning& tuning, int threads) {
        return Shared<ws::Resources>{
            std::make_shared<ws::Resources>(ws::Resources{tuning, blas(), threads})};
      }));
}

}  // namespace reapprox::python

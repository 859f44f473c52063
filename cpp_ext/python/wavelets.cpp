// Bindings: every shape is checked here, and the GIL is released for the work.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "parallel.hpp"
#include "wavelets/grid_sum.hpp"
#include "wavelets/radial.hpp"
#include "wavelets/scattered.hpp"

namespace py = pybind11;
using namespace polarfilter;

namespace {

// NumPy copies whatever is not contiguous, aligned and of this type.
template <class Real>
using Array = py::array_t<Real, py::array::c_style | py::array::forcecast | py::detail::npy_api::NPY_ARRAY_ALIGNED_>;

constexpr int64_t kAny = -1;

void require_shape(const py::array& array, std::initializer_list<int64_t> shape, const char* name) {
  bool matches = array.ndim() == static_cast<py::ssize_t>(shape.size());
  py::ssize_t axis = 0;
  for (const int64_t length : shape) {
    matches = matches && (length == kAny || array.shape(axis) == length);
    ++axis;
  }
  if (!matches) throw std::invalid_argument(std::string(name) + " has the wrong shape");
}

RadialTable as_table(const Array<double>& pieces) {
  require_shape(pieces, {kAny, kAny, 4}, "the table");
  if (pieces.size() == 0 || pieces.size() > INT32_MAX) throw std::invalid_argument("the table is empty or too large");
  return {pieces.data(), static_cast<int32_t>(pieces.shape(0)), static_cast<int32_t>(pieces.shape(1))};
}

Array<double> radial(const Array<double>& pieces, double parity, const Array<double>& radii) {
  const RadialTable table = as_table(pieces);
  Array<double> values(std::vector<py::ssize_t>(radii.shape(), radii.shape() + radii.ndim()));
  double* out = values.mutable_data();
  const int64_t count = radii.size();
  {
    py::gil_scoped_release unlocked;
    evaluate_radial(table, parity, radii.data(), count, out);
  }
  return values;
}

Array<double> atom_matrix(const Array<double>& pieces, const Array<double>& points, const Array<double>& centres,
                          const Array<double>& normals, int threads) {
  const RadialTable table = as_table(pieces);
  require_shape(points, {kAny, 2}, "points");
  require_shape(centres, {kAny, 2}, "centres");
  const int64_t count = points.shape(0), atoms = centres.shape(0);
  require_shape(normals, {atoms, 2}, "normals");
  Array<double> matrix({count, atoms});
  double* out = matrix.mutable_data();
  {
    py::gil_scoped_release unlocked;
    parallel_for(count, threads, [&](int64_t i) {
      evaluate_atoms(table, points.data() + 2 * i, centres.data(), normals.data(), atoms, out + i * atoms);
    });
  }
  return matrix;
}

template <class Real>
void bind_scattered_points(py::module_& module, const char* name) {
  using Points = ScatteredPoints<Real>;
  py::class_<Points>(module, name, py::module_local())
      .def(py::init([](const Array<double>& points, std::array<double, 2> origin, std::array<double, 2> scale,
                       std::array<int64_t, 2> shape, const Array<double>& kernel) {
        require_shape(points, {kAny, 2}, "points");
        require_shape(kernel, {kKernelTerms, kKernelWidth}, "the kernel");
        const int64_t count = points.shape(0);
        py::gil_scoped_release unlocked;
        return std::make_unique<Points>(points.data(), count, origin, scale, shape, kernel.data());
      }))
      .def("interpolate",
           [](const Points& self, const Array<Real>& grid, int threads) {
             require_shape(grid, {self.rows(), self.columns()}, "the grid");
             Array<Real> values(self.count());
             Real* out = values.mutable_data();
             {
               py::gil_scoped_release unlocked;
               self.interpolate(grid.data(), out, threads);
             }
             return values;
           })
      .def("spread", [](const Points& self, const Array<Real>& values, int threads) {
        require_shape(values, {self.count()}, "values");
        Array<Real> grid({self.rows(), self.columns()});
        Real* out = grid.mutable_data();
        {
          py::gil_scoped_release unlocked;
          std::fill_n(out, self.rows() * self.columns(), Real(0));
          self.spread(values.data(), out, threads);
        }
        return grid;
      });
}

Array<float> sum_on_grid(const Array<float>& coefficients, const Array<double>& points,
                         const std::vector<float>& profile, float radius, int threads) {
  require_shape(coefficients, {kAny, kAny, kAny}, "coefficients");
  require_shape(points, {kAny, 3}, "points");
  if (profile.empty() || !(radius > 0 && radius <= 64)) throw std::invalid_argument("the atoms are out of range");
  const GridOfAtoms atoms{
      coefficients.data(), {coefficients.shape(0), coefficients.shape(1), coefficients.shape(2)}, radius, profile};
  const int64_t count = points.shape(0);
  Array<float> values(count);
  {
    py::gil_scoped_release unlocked;
    parallel_for_own_tasks((count + kBatch - 1) / kBatch, threads,
                           [&, in = points.data(), out = values.mutable_data()] {
                             return [&, sum = GridSum(atoms)](int64_t batch) mutable {
                               for (int64_t i = batch * kBatch; i < std::min((batch + 1) * kBatch, count); ++i)
                                 out[i] = sum.at(in + 3 * i);
                             };
                           });
  }
  return values;
}

}  // namespace

PYBIND11_MODULE(MODULE_NAME, module) {
  module.attr("CELLS_PER_UNIT") = kCellsPerUnit;
  module.attr("KERNEL_WIDTH") = kKernelWidth;
  module.attr("KERNEL_TERMS") = kKernelTerms;
  module.def("radial", radial);
  module.def("sum_on_grid", sum_on_grid);
  module.def("atom_matrix", atom_matrix);
  bind_scattered_points<float>(module, "ScatteredPoints32");
  bind_scattered_points<double>(module, "ScatteredPoints64");
}

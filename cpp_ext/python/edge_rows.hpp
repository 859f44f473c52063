// Rows of samples as Python hands them to the edge solve.
#pragma once

#include "edges/gather.hpp"
#include "edges/runs.hpp"
#include "module.hpp"

namespace polarfilter::edges {

inline std::vector<int64_t> as_runs(const py::array& runs, int64_t rows) {
  const int64_t* first = dense<int64_t>(runs, "runs", {kAny});
  std::vector<int64_t> checked(first, first + runs.size());
  require(std::all_of(checked.begin(), checked.end(),
                      [&](int64_t run) { return run >= 0 && run < (rows + kRun - 1) / kRun; }),
          "a run is past the rows");
  return checked;
}

// From `runs`, `xy`, any weights and hints, and a list of `values`, which is empty for hint-only rays.
inline Chunk chunk_of(const py::dict& rows, int channels) {
  const auto array = [](py::handle given) {
    require(py::isinstance<py::array>(given), "the rows are not arrays");
    return given.cast<py::array>();
  };
  const auto field = [&](const char* name) {
    return rows.contains(name) && !rows[name].is_none() ? std::optional(array(rows[name])) : std::nullopt;
  };
  const float* positions = dense(array(rows["xy"]), "xy", {kAny, 2});
  const int64_t n = py::len(rows["xy"]);
  Chunk chunk{n,
              as_runs(array(rows["runs"]), n),
              positions,
              dense(field("weight"), "weight", {n}),
              dense(field("albedo"), "albedo", {n, 3}),
              dense(field("normal"), "normal", {n, 3}),
              dense(field("depth"), "depth", {n}),
              dense<uint32_t>(field("id"), "id", {n}),
              {}};
  int64_t given = 0;
  for (const py::handle part : rows["values"]) {
    const float* first = dense(array(part), "values", {n, given ? kAny : 3});
    chunk.channels.push_back({first, int(array(part).shape(1))});
    given += chunk.channels.back().columns;
  }
  require(channels >= 3 && channels <= kMostChannels && (!given || given == channels), "wrong channels");
  return chunk;
}

}  // namespace polarfilter::edges

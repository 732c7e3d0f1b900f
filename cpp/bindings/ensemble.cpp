#include "noisewright/ensemble.hpp"

#include <algorithm>

#include "common.hpp"

namespace noisewright::bindings {
namespace {

struct Schedule {
  std::vector<Stretch> stretches;
};

Schedule to_schedule(const InputArray<double>& edges, const InputArray<double>& lengths,
                     const InputArray<std::uint64_t>& counts) {
  require(lengths.size() == counts.size() && edges.size() == counts.size() + 1,
          "need two edges, a length and a count for each stretch");
  Schedule schedule;
  for (py::ssize_t i = 0; i < counts.size(); ++i) {
    schedule.stretches.push_back(
        {edges.data()[i], edges.data()[i + 1], lengths.data()[i], counts.data()[i]});
  }
  return schedule;
}

// Empty unless the job stops.
OutputArray stops_of(const Job& job, std::size_t count) {
  return OutputArray({job.stops ? 1 + job.states() : 0, count});
}

py::tuple record_paths(const Job& job, const Paths& paths, std::size_t threads,
                       const py::object& progress) {
  OutputArray values({job.rows(), static_cast<std::size_t>(paths.count)});
  OutputArray stops = stops_of(job, paths.count);
  double *out = values.mutable_data(), *stops_out = stops.mutable_data();
  std::uint64_t diverged = 0;
  {
    const py::gil_scoped_release released;
    diverged = record(job, paths, out, interruptible(threads, progress), stops_out);
  }
  return py::make_tuple(values, diverged, stops);
}

py::list survey_paths(const Job& job, std::uint64_t count) {
  Survey survey;
  record_paths(job, {count, nullptr, 0, &survey}, 1, py::none());
  py::list tracks;
  for (const Track& track : survey.tracks()) {
    const py::array_t<std::uint64_t> numbers(static_cast<py::ssize_t>(track.numbers.size()),
                                             track.numbers.data());
    tracks.append(
        py::make_tuple(track.key, numbers, track.width, track.is_normal, track.on_demand));
  }
  return tracks;
}

py::tuple record_taped(const Job& job, std::uint64_t first, const py::iterable& plain_tracks,
                       const InputArray<double>& normals, std::size_t threads,
                       const py::object& progress) {
  require(normals.ndim() == 2, "need a row of normal variates a path");
  std::vector<Track> tracks;
  for (const py::handle track : plain_tracks) {
    tracks.push_back({track.attr("key").cast<KeyWords>(),
                      to_vector(track.attr("numbers").cast<InputArray<std::uint64_t>>()),
                      track.attr("width").cast<std::size_t>()});
  }
  const auto count = static_cast<std::size_t>(normals.shape(0));
  Playback playback(tracks, normals.data(), first, count, normals.shape(1));
  return record_paths(job, {count, nullptr, first, &playback}, threads, progress);
}

py::tuple summarize_paths(const Job& job, std::uint64_t first, std::uint64_t count,
                          const InputArray<double>& edges, std::size_t threads,
                          const py::object& progress) {
  require(edges.ndim() == 2 && static_cast<std::size_t>(edges.shape(0)) == job.rows(),
          "need one row of edges a row");
  const std::size_t edge_count = edges.shape(1);
  py::array_t<std::int64_t> counts({job.rows(), edge_count + 1});
  OutputArray stops = stops_of(job, count);
  std::int64_t* out = counts.mutable_data();
  double* stops_out = stops.mutable_data();
  std::fill_n(out, counts.size(), 0);
  Summary summary{};
  {
    const py::gil_scoped_release released;
    summary = summarize(job, {count, nullptr, first}, edges.data(), edge_count, out,
                        interruptible(threads, progress), stops_out);
  }
  return py::make_tuple(counts, to_array(summary.moments), summary.diverged, stops);
}

}  // namespace

void bind_ensemble(py::module_& module) {
  py::class_<Schedule>(module, "Schedule").def(py::init(&to_schedule));
  py::class_<StopStates>(module, "StopStates")
      .def(py::init<std::size_t, std::size_t>(), py::arg("flag"), py::arg("time"));
  py::class_<Job>(module, "Job")
      .def(py::init([](const Program& program, const Schedule& schedule,
                       const InputArray<std::uint64_t>& saved_steps,
                       const std::vector<std::size_t>& saved_states,
                       const std::optional<StopStates>& stops, std::size_t block,
                       std::size_t vital) {
        Job job{program, schedule.stretches, to_vector(saved_steps), saved_states, stops, block,
                vital};
        check(job);
        return job;
      }))
      .def("record",
           [](const Job& job, std::uint64_t first, std::uint64_t count, std::size_t threads,
              const py::object& progress) {
             return record_paths(job, {count, nullptr, first}, threads, progress);
           })
      .def("record_listed",
           [](const Job& job, const InputArray<std::uint64_t>& paths, std::size_t threads,
              const py::object& progress) {
             const auto count = static_cast<std::uint64_t>(paths.size());
             return record_paths(job, {count, paths.data()}, threads, progress);
           })
      .def("survey", survey_paths)
      .def("record_taped", record_taped)
      .def("summarize", summarize_paths);
}

}  // namespace noisewright::bindings

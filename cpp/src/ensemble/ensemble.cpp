#include "noisewright/ensemble.hpp"

#include <algorithm>
#include <atomic>
#include <deque>
#include <numeric>
#include <stdexcept>

#include "block_runner.hpp"

namespace noisewright {
namespace {

// A block's registers and sources should fit L1, or nearly: a smaller block pays more for dispatch
// than it gains. A large program is kept within L2.
std::size_t block_size(const Job& job) {
  if (job.block != 0) return job.block;
  const Program& program = job.program;
  std::vector<std::size_t> source_words(program.sources.size());
  for (const Instruction& instruction : program.step) {
    if (instruction.op != Op::read) continue;
    source_words[instruction.index] = program.sources[instruction.index]->words_per_lane();
  }
  const std::size_t words = std::accumulate(source_words.begin(), source_words.end(),
                                            static_cast<std::size_t>(program.registers));
  return words <= 32 ? kTile : words <= 400 ? kTile / 2 : kTile / 4;
}

// Paths are summarised a chunk at a time. A long chunk brings each histogram into the cache less
// often; its values must fit a small buffer, and each thread must get several.
std::size_t chunk_size(const Job& job, const Paths& paths, std::size_t threads) {
  constexpr std::size_t kBufferValues = std::size_t{1} << 21, kLongest = 16 * kLeaf;
  std::size_t chunk = kLongest;
  while (chunk > kLeaf &&
         (chunk * job.rows() > kBufferValues || paths.count / chunk / 16 < threads)) {
    chunk /= 2;
  }
  return chunk;
}

}  // namespace

std::uint64_t Job::steps() const {
  std::uint64_t total = 0;
  for (const Stretch& stretch : schedule) total += stretch.steps;
  return total;
}

void check(const Job& job) {
  check(job.program);
  for (const Stretch& stretch : job.schedule) {
    if (stretch.steps == 0) throw std::invalid_argument("a stretch must have a step");
  }
  std::vector<std::size_t> named = job.saved_states;
  if (job.stops) named.insert(named.end(), {job.stops->flag, job.stops->time});
  if (job.saved_states.empty() || job.vital_states > job.program.states.size() ||
      *std::max_element(named.begin(), named.end()) >= job.program.states.size()) {
    throw std::invalid_argument("a job must save a state, and name only its program's states");
  }
  const auto& saved = job.saved_steps;
  if (!std::is_sorted(saved.begin(), saved.end()) ||
      (!saved.empty() && saved.back() > job.steps())) {
    throw std::invalid_argument("saved steps must be sorted and lie within the schedule");
  }
}

std::uint64_t record(const Job& job, const Paths& paths, double* out, const Execution& execution,
                     double* stops) {
  check(job);
  const std::size_t block = block_size(job);
  std::atomic<std::uint64_t> diverged{0};
  run_parallel(ceil_div(paths.count, block), execution, [&](Worker& worker) {
    BlockRunner runner(job, paths, block_size(job), stops, worker);
    for (std::uint64_t task = 0; worker.next(task);) {
      const std::uint64_t first = task * block;
      const std::size_t count = std::min<std::uint64_t>(block, paths.count - first);
      diverged += runner.run(first, count, out + first, paths.count);
    }
  });
  return diverged;
}

Summary summarize(const Job& job, const Paths& paths, const double* edges, std::size_t edge_count,
                  std::int64_t* counts, const Execution& execution, double* stops) {
  check(job);
  const std::size_t rows = job.rows();
  std::deque<Histogram> histograms;
  for (std::size_t row = 0; row < rows; ++row) {
    histograms.emplace_back(edges + row * edge_count, edge_count, counts + row * (edge_count + 1));
  }
  const std::size_t chunk = chunk_size(job, paths, execution.threads);
  const std::uint64_t chunks = ceil_div(paths.count, chunk);
  MomentTree tree(chunks);
  std::atomic<std::uint64_t> diverged{0};
  run_parallel(chunks, execution, [&](Worker& worker) {
    BlockRunner runner(job, paths, block_size(job), stops, worker);
    AlignedVector<double> buffer(rows * chunk);
    for (std::uint64_t task = 0; worker.next(task);) {
      const std::size_t count = std::min<std::uint64_t>(chunk, paths.count - task * chunk);
      diverged += runner.run(task * chunk, count, buffer.data(), chunk);
      std::vector<Moments> chunk_moments;
      chunk_moments.reserve(rows);
      for (std::size_t row = 0; row < rows; ++row) {
        chunk_moments.push_back(moments(&buffer[row * chunk], count));
        histograms[row].add(&buffer[row * chunk], count);
      }
      tree.add(task, std::move(chunk_moments));
    }
  });
  for (Histogram& histogram : histograms) histogram.finish();
  return {tree.root(), diverged};
}

}  // namespace noisewright

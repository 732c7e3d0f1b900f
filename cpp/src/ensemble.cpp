#include "noisewright/ensemble.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <deque>
#include <numeric>
#include <stdexcept>

#include "noisewright/machine.hpp"

namespace noisewright {
namespace {

// The largest block whose registers and sources fit in L1, within limits: below the
// smallest, dispatch costs more than L2 does.
std::size_t block_size(const Job& job) {
  if (job.block != 0) return job.block;
  constexpr std::size_t kCacheBytes = std::size_t{24} << 10, kSmallest = 64;
  const Program& program = job.program;
  std::vector<std::size_t> source_words(program.sources.size());
  for (const Instruction& instruction : program.step) {
    if (instruction.op != Op::read) continue;
    source_words[instruction.index] = program.sources[instruction.index]->words_per_lane();
  }
  const std::size_t words = std::accumulate(source_words.begin(), source_words.end(),
                                            static_cast<std::size_t>(program.registers));
  std::size_t block = kTile;
  while (block > kSmallest && block * words * sizeof(double) > kCacheBytes) block /= 2;
  return block;
}

void check(const Job& job) {
  check(job.program);
  const auto& saved = job.saved_steps;
  if (!std::is_sorted(saved.begin(), saved.end()) ||
      (!saved.empty() && saved.back() > job.grid.steps)) {
    throw std::invalid_argument("saved steps must be sorted and lie on the time grid");
  }
}

// Takes blocks of paths from the start of the time grid to its end.
class BlockRunner {
 public:
  BlockRunner(const Job& job, const Paths& paths, Worker& worker)
      : job_(job),
        paths_(paths),
        worker_(worker),
        capacity_(std::min<std::uint64_t>(block_size(job), paths.count)),
        machine_(job.program, capacity_),
        indices_(capacity_),
        poison_(capacity_),
        // A long program gets fewer steps between two looks for a cancellation.
        stretch_(std::clamp<std::size_t>(100'000 / (job.program.step.size() + 1), 1,
                                         Machine::kClockLanes)) {}

  // Writes path first + i to out[column * stride + i], and returns how many diverged.
  std::uint64_t run(std::uint64_t first, std::size_t count, double* out, std::size_t stride) {
    std::uint64_t diverged = 0;
    for (std::size_t done = 0; done < count; done += capacity_) {
      lanes_ = std::min(capacity_, count - done);
      if (paths_.indices != nullptr) {
        machine_.start(paths_.indices + first + done, lanes_);
      } else {
        std::iota(indices_.begin(), indices_.end(), first + done);
        machine_.start(indices_.data(), lanes_);
      }
      integrate(out + done, stride);
      find_diverged();
      for (std::size_t lane = 0; lane < lanes_; ++lane) diverged += std::isnan(poison_[lane]);
    }
    return diverged;
  }

 private:
  void integrate(double* out, std::size_t stride) {
    auto next_save = job_.saved_steps.begin();
    const auto save_after = [&](std::uint64_t steps) {
      for (; next_save != job_.saved_steps.end() && *next_save == steps; ++next_save) {
        save(out, stride);
        out += stride * job_.program.states.size();
        // The steps until the next save hide the wait for its memory.
        if (next_save + 1 != job_.saved_steps.end()) prefetch(out, lanes_);
      }
    };
    save_after(0);
    for (std::uint64_t first = 0; first < job_.grid.steps; first += stretch_) {
      worker_.checkpoint();
      const std::size_t steps = std::min<std::uint64_t>(stretch_, job_.grid.steps - first);
      wind_clock(first, steps);
      for (std::size_t tick = 0; tick < steps; ++tick) {
        machine_.step(tick);
        save_after(first + tick + 1);
      }
    }
  }

  void wind_clock(std::uint64_t first, std::size_t steps) {
    const TimeGrid grid = job_.grid;
    double *starts = machine_.clock_input(0), *lengths = machine_.clock_input(1);
    double* ends = machine_.clock_input(2);
    const auto offset = static_cast<double>(first);
    for (int tick = 0; tick < static_cast<int>(steps); ++tick) {
      starts[tick] = grid.start + (offset + tick) * grid.dt;
      lengths[tick] = grid.dt;
      ends[tick] = grid.start + (offset + (tick + 1)) * grid.dt;
    }
    if (first + steps == grid.steps) {
      lengths[steps - 1] = grid.last_dt;
      ends[steps - 1] = grid.end;
    }
    machine_.run_clock(steps);
  }

  // Leaves +0 for a path whose states are all finite, and NaN for any other.
  void find_diverged() {
    double* poison = poison_.data();
    std::fill_n(poison, lanes_, 0.0);
    for (std::size_t which = 0; which < job_.program.states.size(); ++which) {
      const double* state = machine_.state(which);
      for (std::size_t lane = 0; lane < lanes_; ++lane) poison[lane] += 0 * state[lane];
    }
  }

  void save(double* out, std::size_t stride) {
    find_diverged();
    const double* poison = poison_.data();
    for (std::size_t which = 0; which < job_.program.states.size(); ++which, out += stride) {
      const double* state = machine_.state(which);
      for (std::size_t lane = 0; lane < lanes_; ++lane) out[lane] = state[lane] - poison[lane];
    }
  }

  const Job& job_;
  const Paths& paths_;
  Worker& worker_;
  std::size_t capacity_;
  Machine machine_;
  std::vector<std::uint64_t> indices_;
  AlignedVector<double> poison_;
  std::size_t stretch_;
  std::size_t lanes_ = 0;
};

// Paths are summarised a chunk at a time. A long chunk brings each histogram into the cache less
// often; its values must fit a small buffer, and each thread must get several.
std::size_t chunk_size(const Job& job, const Paths& paths, std::size_t threads) {
  constexpr std::size_t kBufferValues = std::size_t{1} << 21, kLongest = 16 * kLeaf;
  std::size_t chunk = kLongest;
  while (chunk > kLeaf &&
         (chunk * job.columns() > kBufferValues || paths.count / chunk / 16 < threads)) {
    chunk /= 2;
  }
  return chunk;
}

}  // namespace

std::uint64_t record(const Job& job, const Paths& paths, double* out, const Execution& execution) {
  check(job);
  const std::size_t block = block_size(job);
  std::atomic<std::uint64_t> diverged{0};
  run_parallel(ceil_div(paths.count, block), execution, [&](Worker& worker) {
    BlockRunner runner(job, paths, worker);
    for (std::uint64_t task = 0; worker.next(task);) {
      const std::uint64_t first = task * block;
      const std::size_t count = std::min<std::uint64_t>(block, paths.count - first);
      diverged += runner.run(first, count, out + first, paths.count);
    }
  });
  return diverged;
}

Summary summarize(const Job& job, const Paths& paths, const double* edges, std::size_t edge_count,
                  std::int64_t* counts, const Execution& execution) {
  check(job);
  const std::size_t columns = job.columns();
  std::deque<Histogram> histograms;
  for (std::size_t column = 0; column < columns; ++column) {
    histograms.emplace_back(edges + column * edge_count, edge_count,
                            counts + column * (edge_count + 1));
  }
  const std::size_t chunk = chunk_size(job, paths, execution.threads);
  const std::uint64_t chunks = ceil_div(paths.count, chunk);
  MomentTree tree(chunks);
  std::atomic<std::uint64_t> diverged{0};
  run_parallel(chunks, execution, [&](Worker& worker) {
    BlockRunner runner(job, paths, worker);
    AlignedVector<double> buffer(columns * chunk);
    for (std::uint64_t task = 0; worker.next(task);) {
      const std::size_t count = std::min<std::uint64_t>(chunk, paths.count - task * chunk);
      diverged += runner.run(task * chunk, count, buffer.data(), chunk);
      std::vector<Moments> chunk_moments;
      chunk_moments.reserve(columns);
      for (std::size_t column = 0; column < columns; ++column) {
        chunk_moments.push_back(moments(&buffer[column * chunk], count));
        histograms[column].add(&buffer[column * chunk], count);
      }
      tree.add(task, std::move(chunk_moments));
    }
  });
  return {tree.root(), diverged};
}

}  // namespace noisewright

#include "elimination.hpp"

#include <algorithm>
#include <iterator>
#include <numeric>
#include <set>
#include <utility>

namespace noisewright::integration {
namespace {

using Columns = std::vector<std::uint32_t>;

Columns counting(std::size_t count) {
  Columns numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

SparsePattern full_pattern(std::size_t size) {
  SparsePattern pattern{{0}, {}};
  const Columns all = counting(size + 1);
  for (std::size_t i = 0; i < size; ++i) {
    pattern.columns.insert(pattern.columns.end(), all.begin(), all.end());
    pattern.starts.push_back(pattern.columns.size());
  }
  return pattern;
}

void sort_and_merge(Columns& columns) {
  std::sort(columns.begin(), columns.end());
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
}

// Adds the sorted range to the sorted list, and returns what was new.
template <class Iterator>
Columns absorb(Columns& list, Iterator first, Iterator last) {
  Columns added;
  if (static_cast<std::size_t>(last - first) * 16 < list.size()) {
    std::copy_if(first, last, std::back_inserter(added), [&](std::uint32_t column) {
      return !std::binary_search(list.begin(), list.end(), column);
    });
  } else {
    std::set_difference(first, last, list.begin(), list.end(), std::back_inserter(added));
  }
  if (added.empty()) return added;
  auto merged = added;
  merged.resize(list.size() + added.size());
  std::merge(list.begin(), list.end(), added.begin(), added.end(), merged.begin());
  list = std::move(merged);
  return added;
}

// Minimum degree: each time, the state with the fewest neighbours left goes next.
Columns minimum_degree_order(const std::vector<Columns>& rows) {
  const std::size_t size = rows.size();
  std::vector<Columns> neighbours = rows;
  for (std::uint32_t i = 0; i < size; ++i) {
    for (const std::uint32_t j : rows[i]) neighbours[j].push_back(i);
  }
  std::set<std::pair<std::size_t, std::uint32_t>> waiting;
  for (std::uint32_t i = 0; i < size; ++i) {
    sort_and_merge(neighbours[i]);
    waiting.emplace(neighbours[i].size(), i);
  }
  Columns order;
  while (!waiting.empty() && waiting.begin()->first < waiting.size()) {
    const std::uint32_t next = waiting.begin()->second;
    waiting.erase(waiting.begin());
    order.push_back(next);
    const Columns clique = std::move(neighbours[next]);
    for (const std::uint32_t other : clique) {
      if (other == next) continue;
      Columns& own = neighbours[other];
      waiting.erase({own.size(), other});
      absorb(own, clique.begin(), clique.end());
      own.erase(std::lower_bound(own.begin(), own.end(), next));
      waiting.emplace(own.size(), other);
    }
  }
  // What is left is dense.
  for (const auto& entry : waiting) order.push_back(entry.second);
  return order;
}

}  // namespace

Elimination::Elimination(const Integrator& problem)
    : jacobian(problem.jacobian ? problem.pattern : full_pattern(problem.states)) {
  const std::size_t size = problem.states;
  const SparseMatrix mass = problem.mass.value_or(
      SparseMatrix{{counting(size + 1), counting(size)}, std::vector<double>(size, 1)});
  const SparsePattern& massive = mass.pattern;
  std::vector<Columns> rows(size);
  for (std::uint32_t i = 0; i < size; ++i) {
    rows[i] = {i};
    for (const SparsePattern* part : {&std::as_const(jacobian), &massive}) {
      std::copy_if(part->columns.begin() + part->starts[i],
                   part->columns.begin() + part->starts[i + 1], std::back_inserter(rows[i]),
                   [&](std::uint32_t column) { return column < size; });
    }
  }
  order_ = minimum_degree_order(rows);
  Columns rank(size);
  for (std::uint32_t k = 0; k < size; ++k) rank[order_[k]] = k;

  std::vector<Columns> ordered;
  for (const std::uint32_t i : order_) {
    Columns& columns = ordered.emplace_back(std::move(rows[i]));
    for (std::uint32_t& column : columns) column = rank[column];
    sort_and_merge(columns);
    const std::uint32_t first = massive.starts[i];
    pivoting_.push_back(massive.starts[i + 1] != first + 1 || massive.columns[first] != i ? 1 : 0);
  }
  fill_in(std::move(ordered));
  find_sources(mass, rank);
  find_cycles();
}

void Elimination::fill_in(std::vector<Columns> rows) {
  std::vector<Columns> rows_below(rows.size());
  const auto note = [&](std::uint32_t row, const Columns& columns) {
    for (const std::uint32_t column : columns) {
      if (column < row) rows_below[column].push_back(row);
    }
  };
  for (std::uint32_t i = 0; i < rows.size(); ++i) note(i, rows[i]);
  starts_ = {0};
  for (std::uint32_t k = 0; k < rows.size(); ++k) {
    const auto beyond = [&](const Columns& row) {
      return std::upper_bound(row.begin(), row.end(), k);
    };
    Columns& pivot_row = rows[k];
    if (rows_below[k].empty()) pivoting_[k] = 0;
    for (const std::uint32_t i : rows_below[k]) {
      if (pivoting_[k] == 0) break;
      pivots = true;
      pivoting_[i] = 1;  // it may be given another row's values
      absorb(pivot_row, beyond(rows[i]), rows[i].cend());
    }
    const auto right = beyond(pivot_row);
    for (const std::uint32_t i : rows_below[k]) note(i, absorb(rows[i], right, pivot_row.cend()));
    operations += static_cast<double>(rows_below[k].size() * (1 + (pivot_row.cend() - right)));
    diagonals_.push_back(columns_.size() + (right - pivot_row.cbegin()) - 1);
    columns_.insert(columns_.end(), pivot_row.begin(), pivot_row.end());
    starts_.push_back(columns_.size());
  }
}

void Elimination::find_sources(const SparseMatrix& mass, const Columns& rank) {
  slope_sources_.assign(entries(), -1);
  constraint_sources_.assign(entries(), -1);
  masses_.assign(entries(), 0);
  Columns place_of_column(rank.size());
  for (std::uint32_t i = 0; i < rank.size(); ++i) {
    for (std::uint32_t place = starts_[rank[i]]; place < starts_[rank[i] + 1]; ++place) {
      place_of_column[order_[columns_[place]]] = place;
    }
    const std::uint32_t first = mass.pattern.starts[i], end = mass.pattern.starts[i + 1];
    for (std::uint32_t k = first; k < end; ++k) {
      masses_[place_of_column[mass.pattern.columns[k]]] = mass.values[k];
    }
    for (std::uint32_t k = jacobian.starts[i]; k < jacobian.starts[i + 1]; ++k) {
      if (jacobian.columns[k] == rank.size()) continue;
      const std::uint32_t place = place_of_column[jacobian.columns[k]];
      slope_sources_[place] = static_cast<std::int32_t>(k);
      if (first == end) constraint_sources_[place] = slope_sources_[place];
    }
  }
}

void Elimination::find_cycles() {
  const auto begin = jacobian.columns.begin();
  for (std::uint32_t i = 0; i < order_.size(); ++i) {
    for (std::uint32_t k = jacobian.starts[i]; k < jacobian.starts[i + 1]; ++k) {
      const std::uint32_t j = jacobian.columns[k];
      if (j == order_.size()) continue;
      const auto end = begin + jacobian.starts[j + 1];
      const auto back = std::lower_bound(begin + jacobian.starts[j], end, i);
      if (back != end && *back == i)
        cycles.push_back({i, k, static_cast<std::uint32_t>(back - begin)});
    }
  }
}

LuPattern Elimination::pattern() const {
  return {order_.size(),   starts_.data(), diagonals_.data(),
          columns_.data(), order_.data(),  pivoting_.data()};
}

LuSources Elimination::sources(bool constraints_only) const {
  return {(constraints_only ? constraint_sources_ : slope_sources_).data(), masses_.data()};
}

}  // namespace noisewright::integration

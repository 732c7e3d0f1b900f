#include "noisewright/kernels.hpp"

namespace noisewright::NOISEWRIGHT_ISA {

void add_op_kernels(Kernels& table);
void add_stream_kernels(Kernels& table);
void add_variate_kernels(Kernels& table);
void add_stable_kernels(Kernels& table);
void add_signal_kernels(Kernels& table);
void add_product_kernels(Kernels& table);
void add_tree_kernels(Kernels& table);
void add_summary_kernels(Kernels& table);
void add_step_kernels(Kernels& table);
void add_sparse_kernels(Kernels& table);

void add_kernels(Kernels& table) {
  add_op_kernels(table);
  add_stream_kernels(table);
  add_variate_kernels(table);
  add_stable_kernels(table);
  add_signal_kernels(table);
  add_product_kernels(table);
  add_tree_kernels(table);
  add_summary_kernels(table);
  add_step_kernels(table);
  add_sparse_kernels(table);
}

}  // namespace noisewright::NOISEWRIGHT_ISA

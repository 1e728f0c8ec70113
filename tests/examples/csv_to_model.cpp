// csv_to_model TABLE.csv MODEL.h5: a cross-validated lasso for the table's last column.
#include <iostream>
#include <shardfit/data_set.hpp>
#include <shardfit/model_file.hpp>
#include <shardfit/path.hpp>

int main(int argc, char** argv) try {
  if (argc != 3) throw shardfit::InputError("usage: csv_to_model TABLE.csv MODEL.h5");
  const shardfit::Session session;
  const shardfit::DataSet table(session, {argv[1]}, {.numeric_targets = true});

  const shardfit::Problem problem{.loss = "squared", .standardize = true};
  const shardfit::PathResult path =
      shardfit::fit_path(session, table.view(), problem, {.folds = 5}, {.threads = 2});

  shardfit::save_model(argv[2], {path.fit.model, table.schema()});
  std::cout << "l1 = " << path.fit.summary.l1 << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}

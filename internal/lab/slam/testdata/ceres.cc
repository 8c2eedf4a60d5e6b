// The peer of this package's benchmark: it solves a g2o or BAL file with Ceres on one thread.
//
//	g++ -O3 -DNDEBUG -I/usr/include/eigen3 ceres.cc -lceres -lglog -o ceres
//	./ceres g2o|bal < FILE
//
// It prints the cost, the iterations, the seconds in ceres::Solve, and those of them that went on
// residuals and Jacobians. The options are the defaults, but for the limit on iterations and the
// linear solver. It trusts its input, which the benchmark has checked.

#include <ceres/ceres.h>
#include <ceres/rotation.h>

#include <array>
#include <cstdio>
#include <iostream>
#include <map>
#include <string>
#include <vector>

struct Edge {
  Eigen::Vector3d measured;
  Eigen::Matrix3d root;

  template <typename T>
  bool operator()(const T* from, const T* to, T* r) const {
    const T s = sin(from[2]), c = cos(from[2]), dx = to[0] - from[0], dy = to[1] - from[1];
    const T x = c * dx + s * dy - measured[0], y = c * dy - s * dx - measured[1];
    T turn = to[2] - from[2] - measured[2];
    turn -= 2 * M_PI * floor(turn / (2 * M_PI) + 0.5);
    for (int i = 0; i < 3; i++) r[i] = root(i, 0) * x + root(i, 1) * y + root(i, 2) * turn;
    return true;
  }
};

struct Observation {
  int camera, point;
  double pixel[2];

  template <typename T>
  bool operator()(const T* c, const T* world, T* r) const {
    T p[3];
    ceres::AngleAxisRotatePoint(c, world, p);
    const T scale = -1.0 / (p[2] + c[5]), u = (p[0] + c[3]) * scale, v = (p[1] + c[4]) * scale;
    const T square = u * u + v * v, gain = c[6] * (1.0 + square * (c[7] + c[8] * square));
    r[0] = gain * u - pixel[0];
    r[1] = gain * v - pixel[1];
    return true;
  }
};

using Poses = std::map<int, std::array<double, 3>>;

void ReadGraph(ceres::Problem& problem, Poses& poses) {
  double* first = nullptr;
  int a, b;
  for (std::string tag; std::cin >> tag >> a;) {
    if (tag == "VERTEX_SE2") {
      for (double& value : poses[a]) std::cin >> value;
      if (!first) first = poses[a].data();
      continue;
    }
    auto* edge = new Edge;
    Eigen::Matrix3d information;
    std::cin >> b >> edge->measured[0] >> edge->measured[1] >> edge->measured[2];
    for (int i = 0; i < 3; i++) {
      for (int j = i; j < 3; j++) {
        std::cin >> information(i, j);
        information(j, i) = information(i, j);
      }
    }
    edge->root = information.llt().matrixU();
    problem.AddResidualBlock(new ceres::AutoDiffCostFunction<Edge, 3, 3, 3>(edge), nullptr, poses[a].data(), poses[b].data());
  }
  problem.SetParameterBlockConstant(first);
}

void ReadBundle(ceres::Problem& problem, std::vector<double>& x) {
  int cameras, points, observations;
  std::cin >> cameras >> points >> observations;
  x.resize(9 * cameras + 3 * points);
  while (observations--) {
    auto* o = new Observation;
    std::cin >> o->camera >> o->point >> o->pixel[0] >> o->pixel[1];
    problem.AddResidualBlock(new ceres::AutoDiffCostFunction<Observation, 2, 9, 3>(o), nullptr, &x[9 * o->camera], &x[9 * cameras + 3 * o->point]);
  }
  for (double& value : x) std::cin >> value;
}

int main(int argc, char** argv) {
  ceres::Problem problem;
  ceres::Solver::Options options;
  options.max_num_iterations = 500;
  options.logging_type = ceres::SILENT;
  Poses poses;
  std::vector<double> x;
  if (argc > 1 && std::string(argv[1]) == "bal") {
    ReadBundle(problem, x);
    const int mostDenseCameras = 100;
    const bool few = problem.NumParameters() - 3 * problem.NumParameterBlocks() <= 6 * mostDenseCameras;
    options.linear_solver_type = few ? ceres::DENSE_SCHUR : ceres::SPARSE_SCHUR;
  } else {
    ReadGraph(problem, poses);
    options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  }
  ceres::Solver::Summary s;
  ceres::Solve(options, &problem, &s);
  std::printf("%.12g %zu %g %g\n", s.final_cost, s.iterations.size(), s.total_time_in_seconds,
              s.residual_evaluation_time_in_seconds + s.jacobian_evaluation_time_in_seconds);
  return !s.IsSolutionUsable();
}

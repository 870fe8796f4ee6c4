# The C, C++ and Fortran examples, against an installed Canopus:
#   cmake -S examples -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.18)
project(CanopusExamples C CXX)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Canopus REQUIRED)
if(TARGET Canopus::fortran)
  enable_language(Fortran)
endif()
find_package(MPI REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)

add_executable(heat_c heat2d/heat.c)
target_link_libraries(heat_c Canopus::canopus_static MPI::MPI_C)

add_executable(sedov sedov/main.cpp sedov/hydro.cpp)
target_compile_features(sedov PRIVATE cxx_std_17)
target_link_libraries(sedov Canopus::canopus MPI::MPI_CXX OpenMP::OpenMP_CXX)

if(TARGET Canopus::fortran)
  add_executable(heat_fortran heat2d/heat.f90)
  target_link_libraries(heat_fortran Canopus::fortran MPI::MPI_Fortran)
endif()

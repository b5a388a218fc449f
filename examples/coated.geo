// A conducting core with a coating, in a circular artificial boundary.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 0.7};
Circle(2) = {0, 0, 0, 1};
Circle(3) = {0, 0, 0, 1.6};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Curve Loop(3) = {3};
Plane Surface(1) = {2, 1};
Plane Surface(2) = {3, 2};
Physical Curve("core") = {1};
Physical Curve("outer") = {3};
Physical Surface("coating") = {1};
Physical Surface("air") = {2};

// The three-equation New Keynesian model, with a persistent monetary shock.
var y pie i v;
varexo e;
parameters beta sigma theta kappa phi_pi phi_y rho;

beta = 0.99;
sigma = 1;
theta = 0.75;    // the share of prices that stay fixed in a quarter
kappa = (1 - theta) * (1 - beta * theta) / theta;
phi_pi = 1.5;
phi_y = 0.125;
rho = 0.5;

model(linear);
  y = y(+1) - (i - pie(+1)) / sigma;
  pie = beta * pie(+1) + kappa * y;
  i = phi_pi * pie + phi_y * y + v;
  v = rho * v(-1) + e;
end;

shocks;
  var e; stderr 0.25;
end;

steady;
check;
stoch_simul(order = 1, irf = 8) y pie i;

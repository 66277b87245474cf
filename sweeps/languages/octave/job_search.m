function m = job_search(p)
% A worker draws one offer a period, uniform on [0, top_wage], and may keep it for ever.
if p.beta >= 1
    error('no equilibrium: the value of a job is infinite');
end

reservation = p.warm_start;  % a neighbouring point's m.state, or [] if there is none
if isempty(reservation)
    reservation = p.benefit;
end
for iteration = 1:10000
    before = reservation;
    refused = min(reservation / p.top_wage, 1);
    expected = refused * reservation + (1 - refused^2) * p.top_wage / 2;
    reservation = (1 - p.beta) * p.benefit + p.beta * expected;
    if abs(reservation - before) < 1e-14
        break
    end
end
if abs(reservation - before) >= 1e-14
    error('not converged: the reservation wage was still moving');
end

m.reservation_wage = reservation;
m.value_of_searching = reservation / (1 - p.beta);
m.duration = 1 / (1 - refused);
m.still_searching = refused .^ (1:4);
m.state = reservation;
m.iterations = iteration;
end

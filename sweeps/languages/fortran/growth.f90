! The neoclassical growth model, solved by the endogenous grid method.
program growth
  implicit none
  integer, parameter :: dp = kind(1.0d0), n = 401, middle = 201
  real(dp) :: alpha, beta, delta, sigma
  real(dp) :: steady, k(n), wealth(n), gross_return(n), c(n), before(n), chosen(n), slope
  integer :: i, iteration, unit
  logical :: is_warm
  namelist /params/ alpha, beta, delta, sigma

  open (newunit=unit, file='params.nml', status='old')
  read (unit, nml=params)
  close (unit)
  if (beta >= 1) then
    write (*, *) 'utility is unbounded'
    stop 3
  end if

  steady = (alpha/(1/beta - 1 + delta))**(1/(1 - alpha))
  k = steady*[(0.5_dp + real(i - 1, dp)/(n - 1), i=1, n)]
  wealth = k**alpha + (1 - delta)*k
  gross_return = alpha*k**(alpha - 1) + 1 - delta

  c = 0.5_dp*wealth
  inquire (file='policy.bin', exist=is_warm)
  if (is_warm) then
    open (newunit=unit, file='policy.bin', form='unformatted')
    read (unit) c
    close (unit)
    c = c*wealth
  end if

  do iteration = 1, 20000
    before = c
    chosen = c*(beta*gross_return)**(-1/sigma)  ! today's consumption, if k is saved
    c = interpolate(chosen + k, chosen, wealth)
    if (maxval(abs(c/before - 1)) < 1e-13_dp) exit
  end do
  if (iteration > 20000) stop 4

  open (newunit=unit, file='policy.bin', form='unformatted', status='replace')
  write (unit) c/wealth
  close (unit)

  slope = (wealth(middle + 1) - c(middle + 1) - wealth(middle - 1) + c(middle - 1)) &
          /(k(middle + 1) - k(middle - 1))
  open (newunit=unit, file='moments.txt', status='replace')
  write (unit, *) 'K/Y', steady**(1 - alpha)
  write (unit, *) 'saving_rate', 1 - c(middle)/steady**alpha
  write (unit, *) 'half_life', log(0.5_dp)/log(slope)
  write (unit, *) 'consumption', c(1), c(middle), c(n)
  write (unit, *) 'iterations', iteration
  close (unit)

contains

  function interpolate(x, y, at) result(values)
    real(dp), intent(in) :: x(n), y(n), at(n)
    real(dp) :: values(n)
    integer :: point, left
    left = 1
    do point = 1, n
      do while (left < n - 1 .and. x(left + 1) < at(point))
        left = left + 1
      end do
      values(point) = y(left) + (y(left + 1) - y(left))*(at(point) - x(left))/(x(left + 1) - x(left))
    end do
  end function

end program

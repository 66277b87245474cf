function varargout = input(varargin)
error('the code reached `input`, and nobody is there to answer.');
end

function varargout = keyboard(varargin)
error('the code reached `keyboard`, and nobody is there to answer.');
end

"""The functions of MATLAB and Dynare that are not worked out, but known to assign nothing."""

from optpol.language.dynare.commands import words

# They print, draw or write files.
DISPLAY = words("""
    addpath annotation area axes axis bar bar3 barh beep box boxplot caxis cdfplot cla clabel clc
    clf close colorbar colormap colororder contour contourf copyfile csvwrite daspect datetick
    dbstop delete diary disp disp_dr disp_moments disp_steady_state disp_th_moments display dlmwrite
    dprintf drawnow dyn2vec dyn_figure dyn_latex_table dyn_saveas dyn_waitbar dyn_waitbar_close
    dyntable errorbar export_fig exportgraphics ezplot fclose fflush figure fill findall findobj
    fopen format fplot fprintf fwrite gca gcbo gcf get grid groot hgexport hgsave hist histogram
    hline hold imagesc imwrite legend lighting line linkaxes loglog matlab2tikz mesh meshc mkdir
    more movefile movegui newline nexttile openfig orient patch pause pbaspect pcolor pkg plot plot3
    plotyy print printf profile puts quiver rectangle refline rmdir rmpath rng save saveas savefig
    scatter scatter3 semilogx semilogy send_endogenous_variables_to_workspace
    send_exogenous_variables_to_workspace send_irfs_to_workspace set set_dynare_seed sgtitle shading
    shg skipline stairs stem subplot subtitle suptitle surf surface surfc system text tic
    tiledlayout title toc uistack view vline waitbar warning waterfall who whos writecell
    writematrix writetable xlabel xlim xline xlswrite xtickangle xtickformat xticklabels xticks
    ylabel ylim yline ytickangle ytickformat yticklabels yticks yyaxis zlabel zlim zticks
""")
# They only give a result.
PURE = words("""
    Simulated_time_series accumarray array2table arrayfun autocorr blanks blkdiag bsxfun caldays
    calmonths calquarters calweeks cat categorical cell cell2mat cell2struct cell2table cellfun
    cellofchararraymaxlength chol circshift class clock complex compose computer cond contains conv
    corr corr2 corrcoef cov cputime csvread cummax cummin cumtrapz date datenum dates datestr
    datetime days deal det dir dlmread dseries dynare_version eig endsWith erase erfinv etime exist
    expm factorial fieldnames fileparts filesep fminbnd fmincon fminsearch fminunc fsolve full
    fullfile func2str fzero geomean get_irf get_mean getfield gradient gray histcounts hpfilter i
    imag importdata ind2sub integral interp2 intersect isa iscell iscellstr ischar isequaln
    isfield isfile isfolder isnumeric isreal isscalar issorted isspace isstring isstruct isvector j
    jet ksdensity kurtosis lines load logncdf lognpdf logspace lower lsqnonlin mat2str
    matlab_ver_less_than median meshgrid mfilename mode movmean mvnrnd nanmax nanmean nanmin nanstd
    nansum nchoosek ndgrid ndims nnz norminv normrnd now nthroot null num2cell octave_ver_less_than
    one_sided_hp_filter optimoptions optimset orderfields pad parula pchip permute pinv pol2cart
    polyfit polyval prctile pwd quantile rand randi randn randperm rank readmatrix readtable real
    realmax realmin regexp regexprep regress rmfield roots rot90 sample_hp_filter setdiff setfield
    simult_ skewness sort sortrows sparse spline squeeze startsWith std str2double strcmpi strfind
    string strjoin strjust strncmp strrep strsplit strtok struct struct2cell struct2table structfun
    strvcat sub2ind svd table table2array timetable toeplitz trace trapz tril triu union unique
    upper var version which xcorr xlsread xor
""")
